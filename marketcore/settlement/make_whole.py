"""Make-whole and margin assurance, and the uplift that load pays for them.

Each cost and each revenue falls into at most one of three pools, named for the stage that committed the unit.
A pool's loss is paid; its profit is kept, and offsets no other pool. Losses are rates in $/h by interval.
"""

from typing import Any

import numpy as np
import pandas as pd

from marketcore.domain.arrays import Flags, Indices
from marketcore.domain.columns import among
from marketcore.settlement.changed_offers import disallowed
from marketcore.settlement.day import Day, Results
from marketcore.settlement.ledger import MAKE_WHOLE, Ledger, dollars
from marketcore.settlement.margin_assurance import ends_off_its_awards, store_losses, unit_losses
from marketcore.settlement.money import UNIT, Exact, cents, exact, inexact
from marketcore.settlement.offers import unit_figure
from marketcore.settlement.open_runs import Carried, as_rate, settle_accounts
from marketcore.settlement.runs import DA, NONE, RT, RUC, SELF, Runs, run_numbers

_POOLS = {"self": SELF, "da": DA, "ruc": RUC, "rt": RT}
_PAID = ("da", "ruc", "rt")
# With none of these a unit's hours do not depend on each other, so it has no run to carry.
_TIES_HOURS = ("min_mw", "no_load_cost", "startup_cost", "shutdown_cost", "ramp_mw_per_min", "reservoir_mwh")


def make_whole(day: Day, ledger: Ledger) -> None:
    runs = Runs(day)
    rows, names, carried = runs.rows, runs.names, Carried(day, runs.names)
    committed = runs.online | runs.in_plan
    in_carried = carried.is_open[:, None] & np.logical_and.accumulate(committed, axis=1)
    da_loss, loss, delivered = _running_losses(day, runs)
    transitions = _Transitions(day, runs, carried, delivered)

    pool = np.where(runs.pool == NONE, DA, runs.pool)  # day-ahead reserve revenue while offline
    with_eve = np.column_stack([carried.is_open, in_carried])
    closing = {}
    for name in _PAID:
        total = transitions.in_pool(_POOLS[name])
        total[:, 1:] += loss * (pool == _POOLS[name])
        before = carried.cents(f"{name}_loss")
        closing[name] = settle_accounts(day, ledger, f"{name}_make_whole", rows, total, with_eve, before)

    margin, low_mw, high_mw = unit_losses(day, runs, carried, inexact(da_loss // UNIT))
    before = carried.cents("margin_loss")
    closing["margin"] = settle_accounts(day, ledger, "margin_assurance", rows, margin, in_carried, before)

    goes_on = committed[:, -1]
    ending = pd.DataFrame(
        {"resource": names, "low_mw": low_mw.round(9), "high_mw": high_mw.round(9)}
        | {f"{name}_loss": dollars(amount * goes_on) for name, amount in closing.items()}
        | transitions.at_midnight()
        | {"tripped_idle_h": runs.tripped_idle_h}
    )
    has_runs = np.any([unit_figure(day, names, column)[:, 0] > 0 for column in _TIES_HOURS], axis=0)
    has_runs |= carried.is_open | (transitions.start > 0).any(axis=1)
    ledger.note("open_runs", ending[has_runs & (goes_on | ~np.isnan(runs.tripped_idle_h))])


def stores_margin(day: Day, ledger: Ledger) -> None:
    """A store's account stays open for as long as it ends the day off its awards' energy."""
    rows = day.kind == "storage"
    carried, loss = Carried(day, day.names[rows]), store_losses(day, rows)
    in_carried = np.broadcast_to(carried.is_open[:, None], loss.shape)
    closing = settle_accounts(
        day, ledger, "margin_assurance", rows, loss, in_carried, carried.cents("margin_loss")
    )
    ending = pd.DataFrame(
        {"resource": day.names[rows], "margin_loss": dollars(closing), "delivered": 0}
        | dict.fromkeys(("da_loss", "ruc_loss", "rt_loss", "startup_cost"), dollars(0 * closing))
    )
    ledger.note("open_runs", ending[ends_off_its_awards(day, rows)])


def uplift(day: Day, ledger: Ledger) -> None:
    for charge in ("da_make_whole", "ruc_make_whole", "rt_make_whole", "margin_assurance"):
        paid = ledger.earned(day.names, (charge,)).sum(keepdims=True)
        day.share(ledger, f"{charge.removesuffix('_make_whole')}_uplift", MAKE_WHOLE, -paid)


def lost_opportunity(day: Day, ledger: Ledger) -> None:
    """Day-ahead make-whole may exceed the `uplift` table's. The two together stay within the uplift."""
    if not day.inputs.settings.settlement.lost_opportunity:
        return
    table = day.da.whole("uplift").set_index("resource")
    own = among(day.names, table.index) & ~day.demand_response
    names = day.names[own]
    uplift, lost = (
        cents(exact(table.loc[names, column]) * UNIT) for column in ("uplift", "lost_opportunity")
    )
    lost = np.where(day.kind[own] == "generator", lost, uplift)  # the others have no make-whole
    paid = np.maximum(np.minimum(lost, uplift - ledger.earned(names, ("da_make_whole",))), 0)
    ledger.post("lost_opportunity", MAKE_WHOLE, day.da.starts[:1], day.participant[own, 0], names, paid)
    day.share(ledger, "lost_opportunity_uplift", MAKE_WHOLE, -paid.sum(keepdims=True))


def _running_losses(day: Day, runs: Runs) -> tuple[Exact, Exact, Flags]:
    """The awards' loss, the loss that counts in the interval's pool, and whether the unit delivered."""
    rows, names = runs.rows, runs.names
    # Revenue is that of following dispatch, like the costs: straying from it never adds to the payment.
    da_revenue, rt_revenue = (revenue[rows] for revenue in _revenues(day))
    da_loss = (_running_cost(day.da, names) - da_revenue)[:, day.hour]
    rt_loss = _running_cost(day.rt, names) * day.rt.hours.denominator - da_revenue[:, day.hour] - rt_revenue
    rt_loss -= disallowed(day, names, runs.online, runs.pool == RT)
    loss = np.where((runs.pool == RUC) | (runs.pool == RT), rt_loss, da_loss)

    # A loss counts only as far as the unit delivered.
    asked = np.maximum(day.dispatch[rows], 1)
    delivered = np.where(day.dispatch[rows] > 0, np.clip(day.meter[rows], 0, asked), 1) * runs.online
    return da_loss, np.where(loss > 0, loss * delivered // asked, loss), delivered > 0


class _Transitions:
    """Starts and stops. The first column stands for the part of a run that lies before midnight."""

    def __init__(self, day: Day, runs: Runs, carried: Carried, delivered: Flags) -> None:
        self._hours = day.rt.hours
        eve_pool = np.asarray(carried.rows["pool"].map(_POOLS).fillna(NONE), dtype=int)
        eve_delivered = carried.figure("delivered", 0) == 1
        self._eve_counted_in = np.where(eve_delivered, eve_pool, NONE)
        start, stop = (
            _cost(day.rt, runs.names, column) * ~runs.tripped * day.rt.hours.denominator
            for column in ("startup_cost", "shutdown_cost")
        )
        self.start = np.column_stack([as_rate(carried.cents("startup_cost"), day), start])
        # A stop's cost stands in the first interval offline; move it to the run that it ends.
        self._stop = np.column_stack([stop, 0 * stop[:, 0]])

        online = np.column_stack([eve_pool != NONE, runs.online])
        self._run: Indices = run_numbers(online)
        first = np.full(self._run.max(initial=0) + 1, NONE)
        np.minimum.at(first, self._run[online], np.column_stack([eve_pool, runs.pool])[online])
        self._pool = first[self._run]
        self._delivered = np.isin(self._run, self._run[np.column_stack([eve_delivered, delivered])])

    def in_pool(self, pool: int) -> Exact:
        """What the day adds to a pool. A carried start leaves it if the run has reached an earlier pool."""
        cost = (self.start + self._stop) * ((self._pool == pool) & self._delivered)
        cost[:, 0] -= self.start[:, 0] * (self._eve_counted_in == pool)
        return np.asarray(cost)

    def at_midnight(self) -> dict[str, Any]:
        last_run = (self._run == self._run[:, -1:]) & (self._run > 0)
        return {
            "pool": np.array([*_POOLS, None])[self._pool[:, -1]],
            "startup_cost": dollars(cents((self.start * last_run).sum(axis=1), self._hours)),
            "delivered": self._delivered[:, -1].astype(int),
        }


def _revenues(day: Day) -> tuple[Exact, Exact]:
    """Each resource's $/h from energy, constraint support and reserves: day-ahead, and in real time."""
    da = day.award * (day.da_lmp[day.bus] + day.da_support_price)
    rt = (day.dispatch - day.award[:, day.hour]) * (day.rt_lmp[day.bus] + day.rt_support_price)
    for held in day.reserves:
        da[held.rows] += held.da_mw * held.da_price
        rt[held.rows] += held.rt_change_mw * held.rt_price
    return da, rt


def _running_cost(stage: Results, names: pd.Index) -> Exact:
    energy, no_load, reserve = (
        _cost(stage, names, f"{part}_cost") for part in ("energy", "no_load", "reserve")
    )
    return np.asarray(energy + no_load + reserve)


def _cost(stage: Results, names: pd.Index, column: str) -> Exact:
    """Dollars for the interval, in the units of exact MW times exact price."""
    return stage.matrix("costs", "resource", names, column) * UNIT
