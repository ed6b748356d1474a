"""How long `marketcore up` takes, from nothing, to run real time in the built-in market.

Prints the wall and CPU seconds until each milestone. It needs the `airflow` extra.
"""

import signal
import socket
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import psutil

MILESTONES = {
    "day-ahead is published": "manifests/*/*/day-ahead/*.json",
    "reliability is published": "manifests/*/*/reliability/*.json",
    "real time has stored an interval": "intervals/*/*/*.json",
}


def cpu_seconds(pid: int) -> float:
    total = 0.0
    for process in [psutil.Process(pid), *psutil.Process(pid).children(recursive=True)]:
        with suppress(psutil.NoSuchProcess):
            total += sum(process.cpu_times()[:4])  # its own, and those of its children that have ended
    return total


def main() -> None:
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # so that Airflow is stopped then too
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    with tempfile.TemporaryDirectory() as folder:
        began = time.monotonic()
        command = [
            str(Path(sys.executable).with_name("marketcore")),
            "up",
            "--port",
            str(port),
            "--store",
            "s",
        ]
        up = subprocess.Popen(command, cwd=folder, stdout=subprocess.DEVNULL)
        try:
            for name, pattern in MILESTONES.items():
                while not any(Path(folder, "s").glob(pattern)):
                    if up.poll() is not None:
                        sys.exit("marketcore up has stopped.")
                    time.sleep(0.5)
                print(
                    f"{time.monotonic() - began:5.0f} s {cpu_seconds(up.pid):5.0f} CPU-s  {name}", flush=True
                )
        finally:
            up.terminate()
            up.wait()


if __name__ == "__main__":
    main()
