"""A folder of timed runs, one subfolder each, from which a benchmark resumes and its tables are made."""

import json
import shutil
import subprocess
import sys
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from datetime import UTC, datetime
from pathlib import Path

from measure import Measured, machine, time_process

ROOT = Path(__file__).resolve().parents[1]
DEFAULT_FOLDER = ROOT / "benchmarks" / "results"


@dataclass(frozen=True)
class Run(Measured):
    sitting: str  # when the benchmark command that made it began
    machine: str
    revision: str  # of this repository


def stopped(run: Run) -> bool:
    """By the time limit: its own, or ours on killing it."""
    return not run.answer or run.answer.get("status", "").replace("_", " ") == "time limit"


def largest_gap(run: Run) -> float | None:
    """That marketcore reported: of a day's stages, or of one file."""
    if "stages" in run.answer:
        return max(stage.get("gap", 0) for stage in run.answer["stages"].values())
    return run.answer.get("gap")


def revision() -> str:
    if not shutil.which("git"):
        return "unknown"
    described = subprocess.run(["git", "describe", "--always"], cwd=ROOT, capture_output=True, text=True)
    if described.returncode:
        return "unknown"
    changed = subprocess.run(["git", "diff", "--quiet", "HEAD", "--", "marketcore"], cwd=ROOT).returncode
    return described.stdout.strip() + (" with changes" if changed else "")


class Results:
    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.sitting = f"{datetime.now(UTC):%Y-%m-%d %H:%M:%S} UTC"
        self.failed: list[str] = []

    def out(self, name: str) -> Path:
        """Where the run's command is to write."""
        return self.folder / name / "out"

    def get(self, name: str) -> Run | None:
        file = self.folder / name / "run.json"
        return Run(**json.loads(file.read_text())) if file.exists() else None

    def forget(self, name: str) -> None:
        if (self.folder / name).exists():
            shutil.rmtree(self.folder / name)

    def run(self, name: str, command: Sequence[str], kill_after_s: float | None = None) -> None:
        """Time the command, unless its result is kept. A failure leaves only its log, and is tried again."""
        if self.get(name):
            return
        self.forget(name)
        folder = self.folder / name
        folder.mkdir(parents=True)
        print(f"{name}: ", end="", file=sys.stderr, flush=True)
        origin = {"sitting": self.sitting, "machine": machine(), "revision": revision()}
        with (folder / "log.txt").open("w") as log:
            try:
                measured = time_process(command, log, kill_after_s)
            except subprocess.CalledProcessError as failure:
                log.write(failure.output)
                self.failed.append(name)
                print(f"failed, see {log.name}", file=sys.stderr)
                return
        (folder / "run.part").write_text(json.dumps(asdict(measured) | origin, indent=1))
        (folder / "run.part").rename(folder / "run.json")
        killed = "" if measured.answer else ", killed"
        print(f"{measured.wall_s:.1f} s, CPU {measured.cpu_s:.1f} s{killed}", file=sys.stderr)
