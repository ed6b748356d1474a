"""What a unit or store loses when real time moves it off its day-ahead awards.

    loss = offered cost of the dispatch - offered cost of the awards - real-time revenue

Only the operator's moves count. A loss that its own trip, derate or changed offer caused does not.
"""

import numpy as np

from marketcore.domain.arrays import Flags, Floats
from marketcore.settlement.changed_offers import given_in_real_time
from marketcore.settlement.day import Day, Results, spread
from marketcore.settlement.money import UNIT, Exact, exact, inexact
from marketcore.settlement.offers import offers, unit_figure
from marketcore.settlement.open_runs import Carried
from marketcore.settlement.runs import DA, NONE, Runs

_TOLERANCE_MW = 1e-6
_TOLERANCE_MWH = 1e-3


def unit_losses(day: Day, runs: Runs, carried: Carried, da_loss: Floats) -> tuple[Exact, Floats, Floats]:
    """$/h by interval, and the lowest and highest output within reach at midnight.

    `da_loss` is the $/h that the awards themselves lose.
    """
    rows, names = runs.rows, runs.names
    mw, award_mw = inexact(day.dispatch[rows]), inexact(day.award[rows])[:, day.hour]
    price = inexact((day.rt_lmp[day.bus] + day.rt_support_price)[rows])
    planned, offered = offers(day, names)
    differs = ((planned.mw != offered.mw) | (planned.price != offered.price)).any(axis=1)
    own_doing = (given_in_real_time(day, names) & differs) | _short_of_water(day, rows)
    low_mw, high_mw = _reach_mw(day, runs, carried, mw, own_doing)

    def moving_from(from_mw: Floats) -> Floats:
        # Mitigation can leave the two stages with different offers. The lesser loss counts.
        cost = np.minimum(*(stack.cost(mw) - stack.cost(from_mw) for stack in (planned, offered)))
        return np.asarray(cost - (mw - from_mw) * price)

    # Kept offline, it saves its no-load cost, but day-ahead make-whole does not cover the interval.
    no_load = _cost(day, day.da, rows, "no_load_cost")
    kept_off = (np.maximum(da_loss, 0) - no_load) * (runs.in_plan & ~runs.online)
    reserve_loss, held_mw, reserve_change_mw = _reserves(day, rows)
    wanted_mw = np.minimum(award_mw + held_mw, unit_figure(day, names, "max_mw"))
    fell_short = own_doing | (high_mw < wanted_mw - _TOLERANCE_MW)
    base_mw = np.clip(award_mw, low_mw, high_mw)
    in_all = moving_from(award_mw) + kept_off + reserve_loss
    by_operator = (
        moving_from(base_mw)
        + kept_off * (high_mw > 0)
        + np.where(fell_short, np.minimum(reserve_loss, 0), reserve_loss)
    )
    # The other pools reckon on real time's own costs and revenue, and self-schedules are in none.
    loss = np.minimum(in_all, by_operator) * ((runs.pool == DA) | (runs.pool == NONE))
    return (
        _as_obeyed(day, rows, loss, np.abs(mw - base_mw) + reserve_change_mw),
        low_mw[:, -1],
        high_mw[:, -1],
    )


def store_losses(day: Day, rows: Flags) -> Exact:
    """$/h by interval."""
    moved_mw = inexact(day.dispatch[rows] - day.award[rows][:, day.hour])
    cost = _cost(day, day.rt, rows, "energy_cost") - _cost(day, day.da, rows, "energy_cost")
    reserve_loss, _, reserve_change_mw = _reserves(day, rows)
    loss = cost - moved_mw * inexact(day.rt_lmp[day.bus][rows]) + reserve_loss
    return _as_obeyed(day, rows, loss, np.abs(moved_mw) + reserve_change_mw)


def ends_off_its_awards(day: Day, rows: Flags) -> Flags:
    """The store holds more or less at midnight than its awards leave, which a later day will trade."""
    ahead, now = (_stored_mwh(day, stage, rows)[:, -1] for stage in (day.da, day.rt))
    return np.asarray(np.abs(now - ahead) > _TOLERANCE_MWH)


def _reach_mw(day: Day, runs: Runs, carried: Carried, mw: Floats, own_doing: Flags) -> tuple[Floats, Floats]:
    """The outputs that the unit's own doing left open to the operator. They widen again at its ramp rate."""
    ramp_mw = unit_figure(day, runs.names, "ramp_mw_per_min")[:, 0] * day.rt.grid.step_min
    ramp_mw = np.where(np.isnan(ramp_mw), np.inf, ramp_mw)
    low, high = carried.figure("low_mw", 0), carried.figure("high_mw", np.inf)
    low_mw, high_mw = np.zeros(mw.shape), np.zeros(mw.shape)
    was_online = carried.rows["pool"].notna().to_numpy()
    for t, now in enumerate(mw.T):
        as_it_ran = own_doing[:, t] | runs.tripped[:, t] | ((high == 0) & ~was_online)
        low = np.where(as_it_ran, now, np.clip(low - ramp_mw, 0, now))
        high = np.where(as_it_ran, now, np.maximum(np.minimum(high + ramp_mw, runs.available_mw[:, t]), now))
        low_mw[:, t], high_mw[:, t], was_online = low, high, runs.online[:, t]
    return low_mw, high_mw


def _short_of_water(day: Day, rows: Flags) -> Flags:
    """By the hour's end, its output and what it has left come to less than the awards counted on."""
    per_hour = day.rt.hours.denominator
    ahead = inexact(day.award[rows]).cumsum(axis=1) + _stored_mwh(day, day.da, rows)
    now = inexact(day.dispatch[rows]).cumsum(axis=1) / per_hour + _stored_mwh(day, day.rt, rows)
    return np.asarray(now[:, per_hour - 1 :: per_hour] < ahead - _TOLERANCE_MWH)[:, day.hour]


def _reserves(day: Day, rows: Flags) -> tuple[Floats, Floats, Floats]:
    """The $/h lost on changed reserve awards, the MW awarded day-ahead, and the MW of change."""
    revenue, held_mw, change_mw = np.zeros((3, *day.dispatch.shape))
    for held in day.reserves:
        revenue[held.rows] += inexact(held.rt_change_mw) * inexact(held.rt_price)
        held_mw[held.rows] += inexact(held.da_mw)[:, day.hour]
        change_mw[held.rows] += np.abs(inexact(held.rt_change_mw))
    cost = _cost(day, day.rt, rows, "reserve_cost") - _cost(day, day.da, rows, "reserve_cost")
    return cost - revenue[rows], held_mw[rows], change_mw[rows]


def _as_obeyed(day: Day, rows: Flags, loss: Floats, moved_mw: Floats) -> Exact:
    """A loss counts in the ratio 1 - |meter - dispatch| / MW moved. A gain counts in full."""
    strayed_mw = np.abs(inexact(day.meter[rows] - day.dispatch[rows]))
    obeyed = np.maximum(1 - strayed_mw / np.maximum(moved_mw, _TOLERANCE_MW), 0)
    return exact(np.where(loss > 0, loss * obeyed, loss)) * UNIT


def _cost(day: Day, stage: Results, rows: Flags, column: str) -> Floats:
    """$/h in each real-time interval."""
    cost = inexact(stage.matrix("costs", "resource", day.names[rows], column)) / float(stage.hours)
    return cost[:, day.hour] if stage is day.da else cost


def _stored_mwh(day: Day, stage: Results, rows: Flags) -> Floats:
    return spread(stage["dispatch"], "resource", day.names[rows], stage.grid, "energy_mwh")
