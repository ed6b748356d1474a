from datetime import date

import pytest

from marketcore.domain.timegrid import TimeGrid
from marketcore.errors import UsageError
from marketcore.explain.clock import interval_of, label, read_moment

SUMMER, SHORT, LONG = (
    TimeGrid.for_day(date(2026, *day), "America/New_York", 15) for day in ((7, 15), (3, 8), (11, 1))
)


@pytest.mark.parametrize(
    "at", ["17:00", "17", "5pm", "17:14", "2026-07-15T17:00", "2026-07-15 17:00-04:00", "2026-07-15T21:00Z"]
)
def test_spellings(at):
    assert interval_of(read_moment(at), SUMMER) == 68


@pytest.mark.parametrize(
    ("at", "grid", "message"),
    [
        ("01:30", LONG, "Give 01:30-04:00 for the first, or 01:30-05:00 for the second"),
        ("02:30", SHORT, "the clocks skip it"),
        ("2026-07-16T00:00", SUMMER, "not within the market day"),
        ("2026-07-15", SUMMER, "is not a time"),
        ("25:00", SUMMER, "is not a time"),
    ],
)
def test_refusals(at, grid, message):
    with pytest.raises(UsageError, match=message):
        interval_of(read_moment(at), grid)


@pytest.mark.parametrize("grid", [SHORT, LONG])
def test_each_label_reads_back(grid):
    assert [interval_of(read_moment(label(grid, t)), grid) for t in range(grid.count)] == [*range(grid.count)]
