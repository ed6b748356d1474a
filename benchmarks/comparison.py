"""The tables of the comparison with the peers, from whichever runs are kept."""

from pathlib import Path
from statistics import geometric_mean

from pages import bold_if, origins, table, usage
from results import Results, Run, largest_gap, stopped
from rows import DAYS, FILE_LIMIT_S, FILES, GAPS, ROWS, SIDES, Row, run_name
from schedules import Judged, judge, refutes

TARGET_SPEED = 5
Speed = tuple[float, float]  # the peer's time over ours: elapsed, and CPU


def speed(peer: Run, ours: Run, limit_s: float = float("inf")) -> Speed:
    return min(peer.wall_s, limit_s) / ours.wall_s, min(peer.cpu_s, limit_s) / ours.cpu_s


def speed_cells(ratios: Speed, least: float) -> list[str]:
    return [bold_if(ratios[0] < least, f"{ratios[0]:.2f}"), f"{ratios[1]:.2f}"]


def mean_row(speeds: list[Speed], count: int, columns: int) -> list[list[str]]:
    if not speeds:
        return []
    label = "Geometric mean" + ("" if len(speeds) == count else f" **of only {len(speeds)} of {count}**")
    wall, cpu = (geometric_mean(ratios) for ratios in zip(*speeds, strict=True))
    return [[label, *[""] * (columns - 3), *speed_cells((wall, cpu), TARGET_SPEED)]]


def timing(run: Run | None) -> list[str]:
    elapsed, *rest = usage(run)
    return [elapsed + (", stopped" if run and stopped(run) else ""), *rest]


def gap_cell(judged: Judged | None) -> str:
    if judged is None:
        return ""
    text = "none" if judged.gap is None else f"{judged.gap:.3%}"
    return text + (", **unsound**" if judged.faults else "")


class Comparison:
    def __init__(self, results: Results, pglib_uc: Path) -> None:
        self.names = {(side, row): run_name(results, side, row) for side in SIDES for row in ROWS}
        self.runs = {name: run for name in self.names.values() if (run := results.get(name))}
        self.judged: dict[str, Judged] = {}
        self.refuted: set[str] = set()  # the files on which a cost and a bound contradict each other
        self.notes: list[str] = []
        for file in FILES:
            self._check(file, results, pglib_uc / f"{file}.json")

    @property
    def sound(self) -> bool:
        """A peer's faulty schedule is only noted: Egret may fall short of load or reserve, at a penalty."""
        ours = (judged for name, judged in self.judged.items() if name.startswith("ours/"))
        return not self.refuted and not any(judged.faults for judged in ours)

    def _check(self, file: str, results: Results, path: Path) -> None:
        judged = {
            name: judge(name.partition("/")[0], run, results.out(name), path)
            for name, run in self.runs.items()
            if name.endswith(f"/{file}")
        }
        self.judged |= judged
        for name, schedule in judged.items():
            if schedule.faults:
                self.notes.append(
                    f"The schedule of `{name}` is unsound, first in this: {schedule.faults[0]}."
                )
            for other, claim in judged.items():
                if refutes(schedule, claim):
                    self.refuted.add(file)
                    self.notes.append(
                        f"The bound of `{other}`, {claim.bound:,.2f}, is above the cost of `{name}`, "
                        f"{schedule.cost:,.2f}."
                    )

    def _pair(self, row: Row) -> list[Judged | None]:
        return [self.judged.get(self.names[side, row]) for side in SIDES]

    def _counts(self, ours: Judged, file: str) -> bool:
        return ours.gap is not None and not ours.faults and file not in self.refuted

    def days(self) -> str:
        header = [
            "Day",
            "Prescient",
            "CPU",
            "memory",
            "marketcore",
            "CPU",
            "memory",
            "gap",
            "speed",
            "by CPU",
        ]
        rows, speeds = [], []
        for day in DAYS:
            peer, ours = (self.runs.get(self.names[side, Row("day", day)]) for side in SIDES)
            rows.append([day, *timing(peer), *timing(ours)])
            if ours and (gap := largest_gap(ours)) is not None:
                rows[-1].append(bold_if(gap > GAPS["day"], f"{gap:.3%}"))
                if peer and gap <= GAPS["day"]:
                    speeds.append(speed(peer, ours))
                    rows[-1] += speed_cells(speeds[-1], TARGET_SPEED)
        return table(header, rows + mean_row(speeds, len(DAYS), len(header)))

    def loose(self) -> str:
        each = ["CPU", "memory", "gap"]
        header = ["File", "Egret", *each, "marketcore", *each, "speed", "by CPU"]
        rows, speeds = [], []
        for file in FILES:
            peer, ours = pair = self._pair(Row("loose", file))
            rows.append([file, *(cell for one in pair for cell in (*timing(one and one.run), gap_cell(one)))])
            if not (peer and ours):
                continue
            if self._counts(ours, file) and ours.gap <= GAPS["loose"]:
                speeds.append(speed(peer.run, ours.run, FILE_LIMIT_S))
                rows[-1] += speed_cells(speeds[-1], 1)
            else:
                rows[-1].append("**not proved**")
        return table(header, rows + mean_row(speeds, len(FILES), len(header)))

    def tight(self) -> str:
        each = ["cost", "bound", "gap"]
        rows = []
        for file in FILES:
            peer, ours = pair = self._pair(Row("tight", file))
            rows.append([file])
            for one in pair:
                amounts = (one.cost, one.bound) if one else (None, None)
                rows[-1].append(timing(one and one.run)[0])
                rows[-1] += [
                    *("" if amount is None else f"{amount:,.0f}" for amount in amounts),
                    gap_cell(one),
                ]
            if peer and ours:
                rows[-1].append(self._width(peer, ours, file))
        return table(["File", "Egret", *each, "marketcore", *each, "our gap is"], rows)

    def _width(self, peer: Judged, ours: Judged, file: str) -> str:
        if not self._counts(ours, file):
            return "**not proved**"
        late = ", **late**" if ours.run.wall_s > max(FILE_LIMIT_S, peer.run.wall_s) else ""
        if peer.gap is None or ours.gap <= peer.gap:
            return "no wider" + late
        return ("wider, but as asked" if ours.gap <= GAPS["tight"] else "**wider**") + late

    def checks(self) -> str:
        schedules = [judged for judged in self.judged.values() if judged.cost is not None]
        passed = sum(not judged.faults for judged in schedules)
        summary = f"{passed} of {len(schedules)} schedules pass the check."
        if schedules and not self.refuted:
            summary += " No bound is above the cost of a sound schedule."
        return "\n\n".join([summary, *(f"- {note}" for note in self.notes)])

    def sections(self) -> dict[str, str]:
        return {
            "origins": origins(self.runs) or "Nothing has been run.",
            "days": self.days(),
            "loose": self.loose(),
            "tight": self.tight(),
            "checks": self.checks(),
        }
