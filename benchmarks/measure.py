"""What the benchmarks share: timing a whole command on one core, and printing Markdown. Linux only."""

import json
import os
import platform
import select
import signal
import subprocess
import sys
import sysconfig
import tempfile
import time
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path
from typing import IO, Any


@dataclass(frozen=True)
class Measured:
    answer: dict[str, Any]  # what the command printed with --json
    wall_s: float
    cpu_s: float  # well below wall_s if something else used the core
    peak_mb: float


def pin_to_one_core() -> None:
    """Every process started from now on inherits the core, and keeps its linear algebra to one thread."""
    os.environ |= {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
    os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})


def marketcore(*arguments: str) -> list[str]:
    return [str(Path(sysconfig.get_path("scripts")) / "marketcore"), *arguments, "--json"]


def time_process(command: Sequence[str], errors: IO[str], kill_after_s: float | None = None) -> Measured:
    """Run a command that prints one JSON object. If it has to be killed, the answer is empty.

    Linux counts the caller's memory at the start as the child's too, so call this from a small process.
    """
    with tempfile.TemporaryFile("w+") as output:
        began = time.perf_counter()
        process = subprocess.Popen(command, stdout=output, stderr=errors)
        ended = os.pidfd_open(process.pid)
        in_time = False
        try:
            in_time = bool(select.select([ended], [], [], kill_after_s)[0])
        finally:
            os.close(ended)
            if not in_time:
                os.kill(process.pid, signal.SIGKILL)
            _, status, usage = os.wait4(process.pid, 0)  # unlike getrusage, the peak of this child alone
        wall_s = time.perf_counter() - began
        process.returncode = os.waitstatus_to_exitcode(status)
        output.seek(0)
        if in_time and process.returncode:
            raise subprocess.CalledProcessError(process.returncode, command, output.read())
        answer = json.load(output) if in_time else {}
        return Measured(answer, wall_s, usage.ru_utime + usage.ru_stime, usage.ru_maxrss * 1024 / 1e6)


def measure(*arguments: str) -> Measured:
    """Run `marketcore ARGUMENTS --json` as a new process. A failure ends the benchmark."""
    with tempfile.TemporaryFile("w+") as errors:
        try:
            return time_process(marketcore(*arguments), errors)
        except subprocess.CalledProcessError as failure:
            errors.seek(0)
            sys.exit(f"marketcore {' '.join(arguments)} failed:\n{errors.read()}{failure.output}")


def machine() -> str:
    lines = Path("/proc/cpuinfo").read_text().splitlines()
    models = (line.partition(":")[2].strip() for line in lines if line.startswith("model name"))
    return (
        f"One of {os.cpu_count()} cores of {next(models, platform.machine())}, "
        f"Python {platform.python_version()}, HiGHS {version('highspy')}, Pyomo {version('pyomo')}."
    )


def print_header(names: Sequence[str]) -> None:
    print_row(names)
    print("|---" + "|--:" * (len(names) - 1) + "|")


def print_row(cells: Iterable[str]) -> None:
    print(f"| {' | '.join(cells)} |", flush=True)
