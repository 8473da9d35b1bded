"""A QGIS profile with the plugin installed from its zip."""

import json
import os
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

from tests.programs import need

HUNG_SECONDS = 500
TESTS = Path(__file__).parent
# The desktop is to call nobody: it has a news feed, and looks for newer versions of itself and of plugins.
SETTINGS = """
[PythonPlugins]
contourvec_qgis=true
[core]
NewsFeed\\httpsfeedqgisorg\\disabled=true
[qgis]
checkVersion=false
[app]
plugin_installer\\checkOnStart=false
[plugin-manager]
automatically-check-for-updates=false
"""


def install(folder):
    build = [sys.executable, TESTS.parent / "qgis_plugin" / "build.py", folder]
    with zipfile.ZipFile(subprocess.check_output(build, text=True).strip()) as archive:
        archive.extractall(folder / "profiles/default/python/plugins")


def environment_for(folder):
    return os.environ | {
        "QT_QPA_PLATFORM": "offscreen",
        "QGIS_CUSTOM_CONFIG_PATH": str(folder),
        "TMPDIR": str(folder),
        "PROJ_NETWORK": "OFF",
        "CONTOURVEC_COMMAND": shutil.which("contourvec", path=Path(sys.executable).parent),
        "PATH": os.defpath,  # or QGIS takes our virtual environment for its own Python
    }


def run_in_desktop(folder, script):
    """Under Xvfb. Returns what the script saw."""
    (folder / "profiles/default/QGIS").mkdir(exist_ok=True)
    (folder / "profiles/default/QGIS/QGIS3.ini").write_text(SETTINGS)
    screen = [need("xvfb-run", "xvfb"), "--auto-servernum", "--server-args=-screen 0 1280x860x24"]
    environment = environment_for(folder) | {"QT_QPA_PLATFORM": "xcb", "CONTOURVEC_TESTS": str(TESTS)}
    qgis = ["timeout", str(HUNG_SECONDS), need("qgis"), "--nologo", "--noversioncheck", "--code", script]
    done = subprocess.run([*screen, *qgis], env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    seen = json.loads((folder / "seen.json").read_text())
    assert not seen["errors"], "\n".join(seen["errors"])
    return seen
