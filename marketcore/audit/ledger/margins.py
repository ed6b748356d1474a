"""Margin assurance: the $/h lost by following real time away from the awards."""

import numpy as np
import pandas as pd

from marketcore.audit.ledger.units import DA, OFF, Suppliers, Units
from marketcore.checks.blocks import Blocks
from marketcore.checks.evidence import Array

_NO_MW = 1e-6
OFF_PATH_MWH = 1e-3


def store_margins(stores: Suppliers) -> Array:
    moved_mw = stores.mw - stores.award_mw
    cost = stores.rt_cost("energy", "reserve") - stores.da_cost("energy", "reserve")
    return _obeyed(stores, cost - moved_mw * stores.price - stores.reserve_changes, moved_mw)


def unit_margins(units: Units, failed: Array, opening: pd.DataFrame) -> tuple[Array, Array, Array]:
    """Also the least and the most MW within reach at the day's end."""
    ahead, now = units.offers
    own_doing = (units.new_offer & (abs(ahead - now) > 1e-9).any(axis=(2, 3))) | _lacked_water(units)
    low_mw, high_mw = _reach(units, own_doing, failed, opening)
    curves = [Blocks(offer[:, :, 0], offer[:, :, 1]) for offer in (ahead, now)]

    def energy_loss(from_mw: Array) -> Array:
        cost = np.min([curve.area(units.mw) - curve.area(from_mw) for curve in curves], axis=0)
        return np.asarray(cost - (units.mw - from_mw) * units.price)

    idle = np.where(units.in_plan & ~units.online, units.award_loss.clip(0) - units.da_cost("no_load"), 0)
    reserves = units.rt_cost("reserve") - units.da_cost("reserve") - units.reserve_changes
    needed_mw = np.minimum(units.award_mw + units.reserve_mw, units.term("max_mw"))
    not_owed = (own_doing | (high_mw + _NO_MW < needed_mw)) & (reserves > 0)
    base_mw = np.minimum(np.maximum(units.award_mw, low_mw), high_mw)
    loss = np.minimum(
        energy_loss(units.award_mw) + idle + reserves,
        energy_loss(base_mw) + np.where(high_mw > 0, idle, 0) + np.where(not_owed, 0, reserves),
    )
    loss[~np.isin(units.pool, (DA, OFF))] = 0
    return _obeyed(units, loss, units.mw - base_mw), low_mw[-1], high_mw[-1]


def _reach(units: Units, own_doing: Array, failed: Array, opening: pd.DataFrame) -> tuple[Array, Array]:
    step_mw = np.nan_to_num(units.term("ramp_mw_per_min"), nan=np.inf) * 60 * units.hours
    lows = [opening["low_mw"].astype(float).fillna(0).to_numpy()]
    highs = [opening["high_mw"].astype(float).fillna(np.inf).to_numpy()]
    was_online = np.vstack([opening["pool"].notna(), units.online])
    for t, mw in enumerate(units.mw):
        pinned = own_doing[t] | failed[t] | ((highs[-1] == 0) & ~was_online[t])
        lows.append(np.where(pinned, mw, np.minimum((lows[-1] - step_mw).clip(0), mw)))
        highs.append(
            np.where(pinned, mw, np.maximum(mw, np.minimum(highs[-1] + step_mw, units.available_mw[t])))
        )
    return np.array(lows[1:]), np.array(highs[1:])


def _lacked_water(units: Units) -> Array:
    day = units.day
    hour_ends = np.flatnonzero(np.diff(day.hour, append=-1))
    more_used = ((units.mw - units.award_mw) * units.hours).cumsum(axis=0)[hour_ends]
    more_left = units.stored_mwh(day.rt)[hour_ends] - units.stored_mwh(day.da)
    return np.asarray(more_used + more_left < -OFF_PATH_MWH)[day.hour]


def _obeyed(suppliers: Suppliers, loss: Array, moved_mw: Array) -> Array:
    asked_mw = np.maximum(abs(moved_mw) + suppliers.reserve_moved_mw, _NO_MW)
    share = (1 - abs(suppliers.meter_mw - suppliers.mw) / asked_mw).clip(0)
    return np.where(loss > 0, loss * share, loss)
