"""Markets that can be worked out on paper, and a quick way into a store."""

from datetime import date
from statistics import NormalDist

from marketcore.domain.case import STAGES
from marketcore.pipeline.request import Request
from marketcore.pipeline.run import run_stage
from marketcore.store import open_store
from tests.stages.support import line, unit
from tests.support import market

QUICK = {"real_time": {"horizon_min": 15}}
NAME = "<b>=1+1</b>"


def stored(place, inputs, last="settlement"):
    store = open_store(place)
    for stage in STAGES[: STAGES.index(last) + 1]:
        run_stage(store, stage, Request(inputs, redo=True))
    return place


def values(result, column):
    """One column of the summary, by measure."""
    return result.tables["summary"].set_index("measure")[column]


def above(z):
    return 1 - NormalDist().cdf(z)


def triangle(zones="xxx", **more):
    """Line 1-3 takes 2/3 of bus 1's MW and 1/3 of bus 2's. Nodal: 90 and 60 MW, at $10, $30 and $50."""
    return market(
        buses=[{"bus": bus, "zone": zone} for bus, zone in zip("123", zones, strict=True)],
        branches=[line("1-2", "12"), line("2-3", "23", limit_mw=100), line("1-3", "13", limit_mw=80)],
        generators=[
            unit("cheap", 120, 10, bus="1"),
            unit("idle", 50, 35, bus="1"),
            unit("dear", 200, 30, bus="2"),
        ],
        loads=[{"load": "town", "bus": "3"}],
        forecast={"town": 150},
        **more,
    )


def write_margin_case(folder):
    """`base` leaves 150 MW of reserve, two sigmas above X. `spare` adds two more for $5,000 an hour.

    The curves' area beyond 150 MW is about $2,000 an hour with no margin, and $18,700 with one sigma.
    """
    files = {
        "market.toml": 'name = "margin"\ntimezone = "UTC"\n[day_ahead]\nlook_ahead_h = 0\n'
        "[real_time]\nhorizon_min = 15\n[solver]\ngap = 1e-6\n"
        "[ordc]\nminimum_mw = 50\nsigma_mw = 50\nmarginal_cost = 1000\nruc_shift = false",
        "buses.csv": "bus\nhub",
        "generators.csv": "generator,bus,participant,max_mw,no_load_cost,start_time_h,fuel\n"
        f"base,hub,{NAME},300,,,coal\nspare,hub,=SUM(A1),100,5000,2,oil",
        "offers.csv": "resource,mw,price\nbase,300,20\nspare,100,30",
        "loads.csv": "load,bus,participant\ntown,hub,Town",
        "forecast.csv": "interval_start,resource,mw\n"
        + "\n".join(f"2026-06-11T{hour:02}:00,town,150" for hour in range(24)),
    }
    folder.mkdir()
    for name, text in files.items():
        (folder / name).write_text(text + "\n")
    return folder


# v / 2 is $4,000. z is 2 with no margin, and 3 with one sigma and `spare`. Online reserves have sigma / √2.
PLAIN_SPIN = 4000 * (above(2) + above(2 * 2**0.5))
MARGIN_SPIN = 4000 * (above(3) + above(4 * 2**0.5))


def long_day(dear_price=50, **more):
    """25 hours. Two loads bid in 80 MW for 13 hours and 150 MW from noon; a trader sells 10 MW at any price.

    Day-ahead is $20, then $50. In the first hour `homes` draws 40 MW more for 30 minutes, at $50.
    """
    homes = [50] * 13 + [120] * 12
    return market(
        day=date(2026, 11, 1),
        settings=QUICK | {"timezone": "America/New_York"},
        generators=[unit("cheap", 100, 20), unit("dear", 100, dear_price)],
        loads=[{"load": name, "participant": "Utility"} for name in ("homes", "mill")],
        virtuals=[{"virtual": "trader"}],
        offers=[{"resource": "trader", "mw": 10, "price": 0}],
        forecast={"homes": homes, "mill": 30},
        actual={"homes": [90, 90] + [50] * 50 + [120] * 48},
        **more,
    )
