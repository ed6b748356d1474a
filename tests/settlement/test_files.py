import io

import pandas as pd
import pytest

from marketcore.errors import InputError
from marketcore.settlement import settle_files
from tests.settlement.builders import balance, paid

AWARDS = ["07:00,G,Gen,P,60", "07:00,L,Town,Q,-40"]
DA_PRICES = ["07:00,P,20", "07:00,Q,25"]
METER = ["07:00,G,Gen,P,50", "07:30,G,Gen,P,64", "07:00,L,Town,Q,-40", "07:30,L,Town,Q,-46"]
RT_PRICES = ["07:00,P,30", "07:30,P,-10", "07:00,Q,30", "07:30,Q,41"]


def frame(name, header, rows, minutes=None):
    text = "\n".join([f"interval_start,{header}", *(f"2026-06-11T{row}" for row in rows)])
    names = dict.fromkeys(("resource", "participant", "bus"), "str") | {"mw": float, "lmp": float}
    table = pd.read_csv(io.StringIO(text), dtype=names)
    times = pd.to_datetime(table["interval_start"], utc=True, format="ISO8601").dt.as_unit("us")
    table = table.assign(interval_start=times, file=f"{name}.csv", line=table.index + 2)
    return table.assign(interval_end=times + pd.Timedelta(minutes=minutes)) if minutes else table


def settle(awards=AWARDS, da_prices=DA_PRICES, meter=METER, rt_prices=RT_PRICES, price_minutes=30):
    tables = settle_files(
        {
            "awards": frame("awards", "resource,participant,bus,mw", awards),
            "meter": frame("meter", "resource,participant,bus,mw", meter),
            "da_prices": frame("da_prices", "bus,lmp", da_prices, 60),
            "rt_prices": frame("rt_prices", "bus,lmp", rt_prices, price_minutes),
        }
    )
    assert sum(tables["ledger"]["amount"]) == 0
    return tables


def test_two_settlements_and_the_operators_side():
    tables = settle()
    assert paid(tables, "da_energy") == {"Gen": 1200, "Town": -1000}
    assert paid(tables, "rt_energy") == {"Gen": -170, "Town": -123}
    assert (balance(tables, "operator:da_energy"), balance(tables, "operator:rt_energy")) == (-200, 293)


def test_the_order_of_rows_does_not_matter():
    shuffled = settle(AWARDS[::-1], DA_PRICES[::-1], METER[::-1], RT_PRICES[::-1])
    pd.testing.assert_frame_equal(shuffled["ledger"], settle()["ledger"])


@pytest.mark.parametrize("step", [1, 5, 10, 15, 20, 30, 60])
def test_any_step_that_divides_an_hour(step):
    times = [f"{hour}:{minute:02}" for hour in ("07", "09") for minute in range(0, 60, step)]
    meter, prices = [f"{t},G,Gen,P,66" for t in times], [f"{t},P,30" for t in times]
    tables = settle(AWARDS[:1], meter=meter, rt_prices=prices, price_minutes=step)
    assert paid(tables, "rt_energy") == {"Gen": (6 + 66) * 30}


def test_a_coarser_meter_is_held_over_each_price(caplog):
    tables = settle(meter=METER[::2])
    assert paid(tables, "rt_energy") == {"Gen": -10 * (30 - 10) / 2}
    assert "The meter has a step of 60 min, and real-time prices one of 30 min" in caplog.text


def test_a_coarser_price_is_held_over_each_reading(caplog):
    tables = settle(rt_prices=RT_PRICES[::2], price_minutes=60)
    assert paid(tables, "rt_energy") == {"Gen": (-10 + 4) * 30 / 2, "Town": -6 * 30 / 2}
    assert "a step of 30 min, and real-time prices one of 60 min" in caplog.text


def test_steps_of_which_neither_divides_the_other():
    prices = ["07:00,P,30", "07:20,P,60", "07:40,P,90"]
    tables = settle(AWARDS[:1], meter=METER[:2], rt_prices=prices, price_minutes=20)
    assert paid(tables, "rt_energy") == {"Gen": -10 * (30 / 3 + 60 / 6) + 4 * (60 / 6 + 90 / 3)}


def test_equal_steps_and_unequal_prices_need_no_warning(caplog):
    settle()
    assert not caplog.text


def test_the_same_prices_in_both_markets_are_pointed_out(caplog):
    settle(meter=METER[::2], rt_prices=DA_PRICES, price_minutes=60)
    assert "Is one file a copy of the other?" in caplog.text


def test_hours_may_start_at_half_past_in_utc():
    meter = ["07:30,G,Gen,P,50", "08:00,G,Gen,P,64"]
    tables = settle(["07:30,G,Gen,P,60"], ["07:30,P,20"], meter, ["07:30,P,30", "08:00,P,-10"])
    assert paid(tables, "rt_energy") == {"Gen": -170}


def test_with_no_awards_all_is_real_time():
    assert paid(settle(awards=[], da_prices=[]), "rt_energy") == {"Gen": 430, "Town": -1543}


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (
            {"da_prices": DA_PRICES[:1]},
            "awards.csv, row 3, column bus: da_prices.csv has no price for bus 'Q'",
        ),
        (
            {"rt_prices": RT_PRICES[:3]},
            "meter.csv, row 5, column bus: rt_prices.csv has no price for bus 'Q' at 2026-06-11T07:30",
        ),
        (
            {"meter": METER[:3]},
            "awards.csv, row 3, column resource: meter.csv has no row for resource 'L' at 2026-06-11T07:30",
        ),
        ({"meter": METER[:2]}, "resource 'L' at 2026-06-11T07:00:00+00:00 and 1 more"),
        ({"meter": []}, "meter has no row for resource 'G'"),
        ({"meter": METER[:3]}, "the meter has a step of 30 min"),
        ({"awards": [], "meter": ["07:30,G,Gen,P,1", "08:00,G,Gen,P,1"]}, "'G' at 2026-06-11T07:00"),
        ({"da_prices": RT_PRICES}, "da_prices.csv, row 3, column interval_start"),
        ({"meter": [*METER, "07:00,X,X,P,1"]}, "meter.csv, row 6, column resource: meter.csv has no row"),
        (
            {"meter": [*METER, METER[0]]},
            "meter.csv, row 6: repeats the time and resource of meter.csv, row 2",
        ),
        ({"rt_prices": [*RT_PRICES, "07:00,P,31"]}, "rt_prices.csv, row 6: bus 'P' has a price of 31"),
        ({"awards": [*AWARDS, "07:30,G,Gen,P,1"]}, "awards.csv, row 4, column interval_start"),
        (
            {"rt_prices": [*RT_PRICES, "08:00,P,1", "08:30,P,1", "08:37,P,1"]},
            "but already one of 1 until 2026-06-11T09:00:00+00:00 from rt_prices.csv, row 7",
        ),
        (
            {"meter": [*METER, "08:00,G,Gen,P,1", "08:30,G,Gen,P,1", "08:37,G,Gen,P,1"]},
            "meter.csv, row 8, column interval_start: 2026-06-11T08:37:00+00:00 is off the 30 min grid",
        ),
        (
            {"awards": ["07:00,G,Gen,Q,60"]},
            "meter.csv, row 2, column bus: 'G' has 'P' here but 'Q' in awards.csv",
        ),
        ({"awards": ["07:00,G,Other,P,60"]}, "meter.csv, row 2, column participant"),
        ({"awards": ["07:00,X,operator:da_energy,P,60"]}, "kept for the operator's accounts"),
        ({"awards": [], "meter": []}, "nothing to settle"),
    ],
)
def test_a_fault_names_file_line_and_cause(change, message):
    with pytest.raises(InputError) as error:
        settle(**change)
    assert message in str(error.value)


def test_all_gaps_are_listed_at_once():
    with pytest.raises(InputError) as error:
        settle(da_prices=DA_PRICES[:1], meter=METER[:3], rt_prices=RT_PRICES[1:])
    assert len(error.value.faults) == 3
