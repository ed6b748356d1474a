"""What the benchmarks share: timing a whole command on one core, and printing Markdown. Linux only."""

import json
import os
import platform
import subprocess
import sys
import sysconfig
import tempfile
import time
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path
from typing import Any


@dataclass(frozen=True)
class Measured:
    answer: dict[str, Any]  # what the command printed with --json
    wall_s: float
    cpu_s: float  # well below wall_s if something else used the core
    peak_mb: float


def pin_to_one_core() -> None:
    """Every process started from now on inherits the core."""
    os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})


def measure(*arguments: str) -> Measured:
    """Run `marketcore ARGUMENTS --json` as a new process. A failure ends the benchmark."""
    command = [str(Path(sysconfig.get_path("scripts")) / "marketcore"), *arguments, "--json"]
    with tempfile.TemporaryFile("w+") as output, tempfile.TemporaryFile("w+") as errors:
        began = time.perf_counter()
        process = subprocess.Popen(command, stdout=output, stderr=errors)
        _, status, usage = os.wait4(process.pid, 0)  # unlike getrusage, the peak of this child alone
        wall_s = time.perf_counter() - began
        process.returncode = os.waitstatus_to_exitcode(status)
        output.seek(0)
        errors.seek(0)
        if process.returncode:
            sys.exit(f"marketcore {' '.join(arguments)} failed:\n{errors.read()}{output.read()}")
        peak_mb = usage.ru_maxrss * 1024 / 1e6
        return Measured(json.load(output), wall_s, usage.ru_utime + usage.ru_stime, peak_mb)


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
