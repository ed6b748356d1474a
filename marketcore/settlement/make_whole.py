"""Make-whole payments to generators, and the uplift that load pays for them.

Each cost and each revenue falls into at most one of three pools, named for the stage that committed the unit.
A pool's loss over the day is paid; its profit is kept, and offsets no other pool.
"""

import numpy as np
import numpy.typing as npt
import pandas as pd

from marketcore.domain.columns import among
from marketcore.settlement.changed_offers import disallowed
from marketcore.settlement.day import Day, Results, spread
from marketcore.settlement.ledger import MAKE_WHOLE, Ledger
from marketcore.settlement.money import UNIT, Exact, cents, exact

# In order of precedence: a run's start and stop belong to the first of these that holds any part of it.
_SELF, _DA, _RUC, _RT, _NONE = range(5)
_SOURCES = {"day-ahead": _DA, "reliability": _RUC, "real-time": _RT}
_CHARGES = {_DA: "da", _RUC: "ruc", _RT: "rt"}

Pools = npt.NDArray[np.int64]


def make_whole(day: Day, ledger: Ledger) -> None:
    """Losses are held as rates in $/h over real-time intervals, and rounded once for each unit and pool."""
    units = (day.kind == "generator") & ~day.demand_response
    names = day.names[units]
    planned = _pools(day.da, names)[:, day.hour]
    actual = _pools(day.rt, names)
    online = actual != _NONE
    # Whatever real time calls it, time online beyond the plan is real time's commitment.
    pool = np.minimum(planned, np.where(online & (actual != _SELF), _RT, actual))

    # Revenue is that of following dispatch, like the costs: straying from it never adds to the payment.
    da_revenue, rt_revenue = (revenue[units] for revenue in _revenues(day))
    da_loss = (_running_cost(day.da, names) - da_revenue)[:, day.hour]
    rt_loss = _running_cost(day.rt, names) * day.rt.hours.denominator - da_revenue[:, day.hour] - rt_revenue
    rt_loss -= disallowed(day, names, online, pool == _RT)
    loss = np.where((pool == _RUC) | (pool == _RT), rt_loss, da_loss)

    # A loss counts only as far as the unit delivered.
    asked = np.maximum(day.dispatch[units], 1)
    delivered = np.where(day.dispatch[units] > 0, np.clip(day.meter[units], 0, asked), 1) * online
    loss = np.where(loss > 0, loss * delivered // asked, loss)

    # A stop's cost stands in the first interval offline; move it to the run that it ends.
    # Only the unit's own failure stops it within the plan, so that stop and the restart are its own cost.
    in_plan = planned != _NONE
    transition = _cost(day.rt, names, "startup_cost") * ~_ran_before(in_plan, online)
    transition[:, :-1] += (_cost(day.rt, names, "shutdown_cost") * ~in_plan)[:, 1:]
    transition *= day.rt.hours.denominator
    run_pool = _run_pools(pool, online, delivered > 0)

    pool = np.where(pool == _NONE, _DA, pool)  # day-ahead reserve revenue while offline
    for own, market in _CHARGES.items():
        total = (loss * (pool == own) + transition * (run_pool == own)).sum(axis=1, keepdims=True)
        paid = cents(np.maximum(total, 0), day.rt.hours)
        who = day.participant[units], day.resource[units]
        ledger.post(f"{market}_make_whole", MAKE_WHOLE, day.da.starts[:1], *who, paid)
        day.share(ledger, f"{market}_uplift", MAKE_WHOLE, -paid.sum(axis=0))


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


def _pools(stage: Results, names: pd.Index) -> Pools:
    rows = stage["commitment"]
    pool = (
        rows["source"].map(_SOURCES).mask(rows["self_scheduled"] == 1, _SELF).mask(rows["online"] == 0, _NONE)
    )
    matrix = spread(rows.assign(pool=pool), "resource", names, stage.grid, "pool")
    return (stage.complete(matrix, "commitment", names, "source") // UNIT).astype(np.int64)


def _ran_before(in_plan: npt.NDArray[np.bool_], online: npt.NDArray[np.bool_]) -> npt.NDArray[np.bool_]:
    """Whether the unit was online earlier in the same planned run."""
    ran = np.zeros(online.shape, dtype=bool)
    for t in range(1, online.shape[1]):
        ran[:, t] = in_plan[:, t] & in_plan[:, t - 1] & (online[:, t - 1] | ran[:, t - 1])
    return ran


def _run_pools(pool: Pools, online: npt.NDArray[np.bool_], delivered: npt.NDArray[np.bool_]) -> Pools:
    """The pool of each unbroken run online; none for a run in which the unit delivered nothing."""
    starts = np.diff(online.astype(int), axis=1, prepend=0) > 0
    run = np.cumsum(starts).reshape(online.shape) * online
    first = np.full(starts.sum() + 1, _NONE)
    np.minimum.at(first, run[online], pool[online])
    return np.where(np.isin(run, run[delivered]), first[run], _NONE)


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
