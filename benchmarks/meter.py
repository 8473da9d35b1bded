"""The time and peak memory of a command."""

import json
import os
import resource
import subprocess
import sys
import time
from collections.abc import Sequence
from dataclasses import asdict, dataclass

CONTOURVEC = (sys.executable, "-m", "contourvec")


@dataclass(frozen=True)
class Run:
    seconds: float
    cpu_seconds: float
    peak_mb: float
    """Of the largest process that it started."""
    output: str


def measure(command: Sequence[object], **environment: str) -> Run:
    """Run it under a small new process, since on Linux a child starts out with its parent's peak memory."""
    metered = subprocess.run(
        [sys.executable, __file__, *map(str, command)], env=os.environ | environment, stdout=subprocess.PIPE
    )
    if metered.returncode:
        sys.exit(f"failed: {' '.join(map(str, command))}")
    return Run(**json.loads(metered.stdout))


if __name__ == "__main__":
    start = time.perf_counter()
    done = subprocess.run(sys.argv[1:], capture_output=True, text=True)
    seconds, used = time.perf_counter() - start, resource.getrusage(resource.RUSAGE_CHILDREN)
    if done.returncode:
        sys.exit(done.stderr)
    peak_bytes = used.ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    print(json.dumps(asdict(Run(seconds, used.ru_utime + used.ru_stime, peak_bytes / 1e6, done.stdout))))
