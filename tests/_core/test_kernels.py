import os
import subprocess
import sys

import pytest

from contourvec._core.kernels import CAN_SHARE_CACHE

MODULE = """
from contourvec._core.kernels import kernel

@kernel
def double(x):
    return 2 * x

print(double(21), sum(double.stats.cache_hits.values()))
"""


@pytest.mark.skipif(not hasattr(os, "getuid"), reason="needs POSIX file modes")
def test_kernels_are_cached_when_neither_the_install_nor_home_can_be_written(tmp_path):
    (tmp_path / "module.py").write_text(MODULE)
    blocked = tmp_path / "__pycache__"
    blocked.touch()  # a file where a folder is needed stops root too, which a file mode does not
    env = {name: value for name, value in os.environ.items() if name != "NUMBA_CACHE_DIR"}
    env |= {"HOME": str(blocked), "XDG_CACHE_HOME": str(blocked), "TMPDIR": str(tmp_path)}

    def answer_and_cache_hits():
        return subprocess.check_output([sys.executable, tmp_path / "module.py"], env=env, text=True).split()

    assert answer_and_cache_hits() == ["42", "0"]
    assert answer_and_cache_hits() == ["42", "1"]
    (tmp_path / f"contourvec-kernels-{os.getuid()}").chmod(0o777)
    assert answer_and_cache_hits() == ["42", "0"]


@pytest.mark.skipif(not CAN_SHARE_CACHE, reason="needs file locks")
def test_of_processes_that_start_together_only_one_compiles(tmp_path):
    (tmp_path / "module.py").write_text(MODULE)
    env = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    runs = [
        subprocess.Popen([sys.executable, tmp_path / "module.py"], env=env, stdout=subprocess.PIPE) for _ in range(3)
    ]
    assert sorted(run.communicate()[0].split() for run in runs) == [[b"42", b"0"], [b"42", b"1"], [b"42", b"1"]]
