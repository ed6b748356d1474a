"""The rows of the comparison with the peers, and which kept run answers each."""

from dataclasses import dataclass

from results import Results, stopped

DAYS = ("2020-01-27", "2020-04-15", "2020-07-10", "2020-10-20")
FILES = (
    "rts_gmlc/2020-07-06",
    "rts_gmlc/2020-01-27",
    "rts_gmlc/2020-04-03",
    "rts_gmlc/2020-10-27",
    "ca/2014-09-01_reserves_3",
    "ca/Scenario400_reserves_5",
    "ferc/2015-01-01_lw",
    "ferc/2015-07-01_hw",
)
GAPS = {"day": 0.01, "loose": 0.01, "tight": 0.001}
SIDES = ("peers", "ours")
FILE_LIMIT_S = 600
DAY_LIMIT_S = 600


@dataclass(frozen=True)
class Row:
    kind: str  # a key of GAPS
    subject: str  # a day or a file

    def __str__(self) -> str:
        return f"{self.kind}/{self.subject}"


ROWS = [Row(kind, subject) for kind in GAPS for subject in (DAYS if kind == "day" else FILES)]


def relative_gap(cost: float | None, bound: float | None) -> float | None:
    return None if cost is None or bound is None else max(cost - bound, 0) / abs(cost)


def run_name(results: Results, side: str, row: Row) -> str:
    """A loose run serves the tight row too if it proved the tight gap, or used all the time there is."""
    loose = f"{side}/{Row('loose', row.subject)}"
    if row.kind == "tight" and (run := results.get(loose)):
        gap = relative_gap(run.answer.get("objective"), run.answer.get("bound"))
        if stopped(run) or (gap is not None and gap <= GAPS["tight"]):
            return loose
    return f"{side}/{row}"
