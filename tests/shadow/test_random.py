import random
import re
from fractions import Fraction

import pandas as pd
import pytest

from marketcore import InputError
from tests.shadow.examples import HOURS, NYISO, SCED
from tests.shadow.folders import CENTRAL, EASTERN, dollars, power, settle, table

ROUNDS = 8
CELLS = [
    "",
    " ",
    "0",
    "-1",
    "25",
    "24:00",
    "Y",
    "EST",
    "nan",
    "1e999",
    "1,5",
    '"',
    "{text}",
    "%s",
    "\x00",
    "٣",
]
CELLS += [
    "11/01/2026 01:30",
    "03/08/2026 02:30",
    "1/1/0001",
    "2026-04-03T14:00+23:59",
    "2199-12-31 23:59:59.9",
]


def damaged(text, rng):
    rows = [line.split(",") for line in text.splitlines()]
    row, other = rng.choice(rows), rng.choice(rows)
    column = rng.randrange(len(row))
    match rng.randrange(7):
        case 0:
            rows = [each[:column] + each[column + 1 :] for each in rows]
        case 1:
            rows = rows[: rng.randrange(3)]
        case 2:
            row[column] = rng.choice(other)
        case 3:
            rows[0][column] = rng.choice(rows[0])
        case 4:
            cell = rng.choice(CELLS)
            for each in rows[1:]:
                each[column] = cell
        case _:
            row[column] = rng.choice(CELLS)
    return table(*map(",".join, rows)) if rows else ""


@pytest.mark.parametrize("layout", HOURS)
def test_a_damaged_file_gives_a_ledger_or_named_faults(tmp_path, layout):
    rng, (files, _) = random.Random(layout), HOURS[layout]
    for _ in range(ROUNDS):
        name = rng.choice(["da_prices", "rt_prices"])
        try:
            settle(tmp_path, files | {name: damaged(files[name], rng)}, EASTERN)
        except InputError as error:
            sources = {fault.source for fault in error.faults}
            assert sources
            assert all(re.fullmatch(r"(awards|meter|.._prices)\.csv", source) for source in sources)


@pytest.mark.parametrize("day", ["2026-03-08", "2026-07-01", "2026-11-01"])
@pytest.mark.parametrize("zone", [EASTERN, CENTRAL])
def test_uneven_dispatch_over_a_whole_day_pays_what_each_second_does(tmp_path, day, zone):
    rng = random.Random(day + zone)
    midnight, next_one = pd.date_range(day, periods=2, tz=zone)
    seconds = int((next_one - midnight).total_seconds())
    edges = sorted({*range(0, seconds + 1, 300), *rng.sample(range(seconds), 20)})
    prices = [rng.randint(-50, 500) for _ in edges[1:]]
    mw = [36 * rng.randint(-9, 9) for _ in range(seconds // 900)]  # whole cents in each second
    each_second = [
        p for p, start, end in zip(prices, edges, edges[1:], strict=False) for _ in range(start, end)
    ]
    expected = Fraction(sum(price * mw[n // 900] for n, price in enumerate(each_second)), 3600)

    times = [midnight + pd.Timedelta(seconds=edge) for edge in edges]
    if zone == EASTERN:
        rows = [NYISO, *(f"{t:%m/%d/%Y %X},P,1,{p},0,0" for t, p in zip(times[1:], prices, strict=True))]
    else:
        rows = [SCED, *(f"{t:%m/%d/%Y %X},{'NY'[t.fold]},P,{p}" for t, p in zip(times, prices, strict=False))]
    files = {
        "awards": power("P", midnight),
        "meter": power("P", midnight, *mw, step="15min"),
        "da_prices": "interval_start,bus,lmp",
        "rt_prices": table(*rows),
    }
    assert dollars(settle(tmp_path, files)) == (0, float(expected))
