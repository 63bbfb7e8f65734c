"""Running the installed command in a process of its own, which a test can limit or kill."""

import resource
import signal
import subprocess
import sys
import time
from pathlib import Path

BIN = Path(sys.executable).parent
RESULTS = ("tracks.parquet", "scene.npz", "anomalies.csv")


def start(*arguments, program="scenemotion", limit=None, folder=None):
    def restrict():
        signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
        resource.setrlimit(limit[0], (limit[1],) * 2)

    command = [BIN / program, *map(str, arguments)]
    return subprocess.Popen(
        command, cwd=folder, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True, preexec_fn=limit and restrict
    )


def wait_for(condition, process):
    for _ in range(30_000):
        if found := condition():
            return found
        assert process.poll() is None, process.stderr.read()
        time.sleep(0.01)
    raise TimeoutError


def same_results(folder, reference):
    return all((folder / name).read_bytes() == (reference / name).read_bytes() for name in RESULTS)
