"""Build the zip that QGIS installs the plugin from: python qgis_plugin/build.py [FOLDER]"""

import runpy
import sys
import zipfile
from pathlib import Path

PLUGIN = Path(__file__).resolve().parent / "contourvec_qgis"
PROJECT = PLUGIN.parents[1]


def build(folder: Path) -> Path:
    version = runpy.run_path(str(PROJECT / "contourvec" / "_core" / "version.py"))["__version__"]
    folder.mkdir(parents=True, exist_ok=True)
    path = folder / f"{PLUGIN.name}-{version}.zip"
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for source in sorted(PLUGIN.glob("*.py")):
            archive.write(source, f"{PLUGIN.name}/{source.name}")
        metadata = (PLUGIN / "metadata.txt").read_text("utf-8")
        archive.writestr(f"{PLUGIN.name}/metadata.txt", f"{metadata}version={version}\n")
    return path


if __name__ == "__main__":
    print(build(Path(sys.argv[1]) if len(sys.argv) > 1 else PROJECT / "dist"))
