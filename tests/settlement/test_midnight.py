"""A run that crosses midnight is judged whole. At $30, G loses $100 an hour; each $2 more earns it $100."""

from itertools import groupby

import numpy as np
import pytest

from tests.settlement.builders import paid
from tests.settlement.days import Story, audit, payments, settled

EVENING = "." * 22


@pytest.mark.parametrize(
    ("before", "after", "expected"),
    [
        (60, 20, [0, 0]),  # 2 * 1,400 - 1,000 of profit, then 2 * 600 of loss
        (30, 60, [1200, -1200]),
        (30, 36, [1200, -400]),
        (30, 20, [1200, 1200]),
        (50, 20, [0, 400]),  # 2 * 900 - 1,000 of profit
    ],
)
def test_the_two_days_pay_the_runs_loss_and_no_more(before, after, expected):
    days = payments(Story(EVENING + "dd", before), Story("dd", after))
    assert days == [[amount, 0, 0, 0] for amount in expected]


def test_load_gets_back_what_is_taken_back():
    _, (_, tables, *_) = settled(Story(EVENING + "dd"), Story("dd", 60))
    assert paid(tables, "da_uplift") == {"L": 1200}


def test_a_run_of_three_days():
    days = payments(Story(EVENING + "dd"), Story("d" * 24, 34), Story("ddd", 20))
    assert [day[0] for day in days] == [1200, -1200, 1200 - 2400 + 1800]


def test_the_next_days_own_run_is_not_netted_with_the_carried_one():
    assert payments(Story(EVENING + "dd", 90), Story("d..d"))[1] == [1100, 0, 0, 0]


def test_a_start_moves_to_the_first_pool_that_the_run_reaches_after_midnight():
    assert payments(Story(EVENING + ".u"), Story("dd", 60)) == [[0, 1100, 0, 0], [0, -1000, 0, 0]]
    assert payments(Story(EVENING + ".d"), Story("s")) == [[1100, 0, 0, 0], [-1000, 0, 0, 0]]


def test_a_stop_at_midnight_belongs_to_the_run_that_it_ends():
    assert payments(Story(EVENING + "dd"), Story(""), stop=70) == [[1200, 0, 0, 0], [70, 0, 0, 0]]


def test_the_audit_finds_a_balance_that_was_not_carried_or_is_handed_on_wrongly():
    (inputs, tables, parents, _), second = settled(Story(EVENING + "dd"), Story("dd", 60))
    assert "ledger_lines" in audit(*second[:3], carried=None)
    forged = tables | {"open_runs": tables["open_runs"].assign(da_loss=lambda rows: rows["da_loss"] * 2)}
    assert "is 2400.00, but the rules give 1200.00" in audit(inputs, forged, parents)["make_whole_working"][0]
    assert "make_whole_working" in audit(inputs, tables | {"open_runs": tables["open_runs"][:0]}, parents)


def test_the_gate_finds_a_payment_that_its_account_does_not_give():
    ((inputs, tables, parents, _),) = settled(Story("dd"))
    rows = tables["make_whole_balances"]
    forged = tables | {"make_whole_balances": rows.assign(loss=-rows["loss"])}
    assert "the account's losses give 0" in audit(inputs, forged, parents)["accounts"][0]


@pytest.mark.parametrize("seed", range(8))
def test_random_runs_are_paid_their_loss_with_those_that_began_on_the_same_day(seed):
    rng = np.random.default_rng(seed)
    online = np.repeat(rng.random(16) < 0.4, 3)
    online[23 - rng.integers(4) : 25 + rng.integers(4)] = True
    online[-1] = False
    lmp = (np.repeat(rng.uniform(22, 46, 2), 24) + rng.uniform(-9, 9, 48)).round(2)
    loss = [0.0, 0.0]
    for on, hours in groupby(range(48), online.__getitem__):
        if on:
            run = list(hours)
            loss[run[0] // 24] += 1000 + 70 + sum(100 + 50 * (30 - lmp[hour]) for hour in run)
    plan = "".join("d" if on else "." for on in online)
    days = payments(Story(plan[:24], lmp[:24]), Story(plan[24:], lmp[24:]), stop=70)
    assert np.sum(days) == pytest.approx(max(loss[0], 0) + max(loss[1], 0), abs=0.005)
