"""The most that a unit can be said to lose once it has changed the offer on which it was committed."""

import numpy as np
import pandas as pd

from marketcore.domain.arrays import Flags, Indices
from marketcore.settlement.day import Day, spread
from marketcore.settlement.money import UNIT, Exact, exact, inexact
from marketcore.settlement.offers import Stacks, available_mw, offers, unit_figure


def disallowed(day: Day, names: pd.Index, online: Flags, by_real_time: Flags) -> Exact:
    """The part of each interval's real-time loss, in $/h, that the committed offer would have avoided.

    It applies from a run's first changed offer to its end, since ramps carry a change into later hours.
    """
    if day.inputs["rt_offers"].empty:
        return exact(np.zeros(online.shape))
    planned, offered = offers(day, names)
    # Real time commits on the offer of the hour in which it does so.
    given = given_in_real_time(day, names)
    first = _latest(by_real_time & ~np.pad(by_real_time, ((0, 0), (1, 0)))[:, :-1]).clip(0)
    own = (by_real_time & given & np.take_along_axis(given, first, axis=1))[:, None]
    committed = Stacks(
        np.where(own, np.take_along_axis(offered.mw, first[:, None], axis=2), planned.mw),
        np.where(own, np.take_along_axis(offered.price, first[:, None], axis=2), planned.price),
    )
    changed = given & ((committed.mw != offered.mw) | (committed.price != offered.price)).any(axis=1)
    applies = _latest(changed & online) > _latest(~online)

    units = day.names.get_indexer(names)
    mw, price = inexact(day.dispatch[units]), inexact((day.rt_lmp[day.bus] + day.rt_support_price)[units])
    energy_cost, reserve_cost = (
        inexact(day.rt.matrix("costs", "resource", names, column)) / float(day.rt.hours)
        for column in ("energy_cost", "reserve_cost")
    )
    reserve_value = np.zeros(day.dispatch.shape)
    for held in day.reserves:
        reserve_value[held.rows] += inexact(held.da_mw[:, day.hour] + held.rt_change_mw) * inexact(
            held.rt_price
        )
    in_the_money_mw = (committed.mw * (committed.price < price[:, None])).sum(axis=1)
    best_mw = np.maximum(
        np.minimum(in_the_money_mw, available_mw(day, names)), unit_figure(day, names, "min_mw")
    )
    # At the committed offer: the same schedule, or the best output with no reserves.
    same = energy_cost - committed.cost(mw)
    best = (
        energy_cost - committed.cost(best_mw) + (best_mw - mw) * price + reserve_cost - reserve_value[units]
    )
    return exact((np.maximum(same, best).clip(0) * applies).round(6)) * UNIT


def given_in_real_time(day: Day, names: pd.Index) -> Flags:
    """The intervals whose hour has rows in `rt_offers`."""
    rows = day.inputs["rt_offers"].assign(given=1)
    return np.asarray(spread(rows, "resource", names, day.da.grid, "given") == 1)[:, day.hour]


def _latest(flags: Flags) -> Indices:
    """The last interval so far in which a flag was set; -1 if there is none."""
    return np.asarray(np.maximum.accumulate(np.where(flags, np.arange(flags.shape[1]), -1), axis=1))
