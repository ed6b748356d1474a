"""The prices of many files as one table, in which each price has a start and an end."""

from collections.abc import Mapping

import pandas as pd

from marketcore.readers.findings import Findings
from marketcore.readers.price_file import PARTS, Prices
from marketcore.readers.price_layouts.layout import FIVE_MINUTES, HOUR, Market
from marketcore.readers.times import local
from marketcore.settlement.files import step_of

_START, _END = "interval_start", "interval_end"
# A dispatch that comes late and one whose file is missing look alike.
_USUAL, _LONGEST = pd.Timedelta(minutes=6), pd.Timedelta(minutes=11)


def one_table(files: Mapping[str, Prices], market: Market, timezone: str, findings: Findings) -> pd.DataFrame:
    """Rows have their `file` and `line`. Downloads may overlap, and a later version replaces an earlier."""
    rows = pd.concat(
        [
            each.rows.assign(file=name, line=each.rows.index, until_next=each.until_next)
            for name, each in files.items()
        ],
        ignore_index=True,
    )
    times = pd.concat([each.times for each in files.values()]).drop_duplicates().sort_values()
    times = times.set_axis(times.array)
    ending, running = rows[_START].isna(), rows.pop("until_next")

    # With no run near enough, a price holds for no longer than usual, and the rest is a gap.
    end = rows[_END]
    before = times.shift().reindex(end).set_axis(rows.index)
    since = before.where(end - before <= _LONGEST, end.dt.ceil(FIVE_MINUTES) - FIVE_MINUTES)
    start = rows[_START].fillna(since)
    after = times.shift(-1).reindex(start).set_axis(rows.index)
    until = after.where(after - start <= _LONGEST, start + FIVE_MINUTES)
    step = HOUR if market == "day-ahead" else step_of(times)
    rows = rows.assign(**{_START: start, _END: end.fillna(until.where(running, start + step))})

    long = rows[(ending | running) & (rows[_END] - rows[_START] > _USUAL)].drop_duplicates(_START)
    if len(long):
        first, more = long.iloc[0], f", as do {len(long) - 1} more" * (len(long) > 1)
        findings.notes.append(
            f"{first['file']}, row {first['line']}: this price holds from {local(first[_START], timezone)} "
            f"to {local(first[_END], timezone)}, longer than usual{more}. Is a dispatch missing?"
        )
    latest = rows.groupby(["bus", _START, _END])["version"].transform("max")
    rows = rows[~(rows.pop("version") < latest)].drop_duplicates(["bus", _START, _END, "lmp"])
    return rows.sort_values([_START, "bus"], ignore_index=True)[
        [_START, _END, "bus", "lmp", *PARTS, "file", "line"]
    ]
