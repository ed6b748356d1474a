"""What the energy that stores and plants hold at a horizon's end is worth. See docs/market.md."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from marketcore.audit.certificate.horizons import Horizons
from marketcore.checks.energy import TARGET_VOLLS, final_mwh
from marketcore.checks.evidence import Array, Evidence, before, spread
from marketcore.checks.faults import CENT, MW_TOLERANCE
from marketcore.checks.schedule import Schedule

_WINDOW_H = 12
_KEPT_VOLLS = 1.001
_BAND = 0.01  # $/MWh, in favour of the path


class Worth(NamedTuple):
    """Solves by holders: the room to the target each way, and $ for a MWh more and a MWh less."""

    up_mwh: Array
    down_mwh: Array
    more: Array
    less: Array


def _around(mwh: Array, target_mwh: Array, below: Array, above: Array) -> Worth:
    short, over = mwh < target_mwh - MW_TOLERANCE, mwh > target_mwh + MW_TOLERANCE
    wanted = ~np.isnan(target_mwh)
    return Worth(
        np.where(short, target_mwh - mwh, np.inf),
        np.where(over, mwh - target_mwh, np.inf),
        np.where(wanted, np.where(short, below, above), 0) - CENT,
        np.where(wanted, np.where(over, above, below), 0) + CENT,
    )


def store_worth(horizons: Horizons, mwh: Array) -> Worth:
    evidence = horizons.evidence
    store = {column: values.to_numpy() for column, values in evidence.inputs["storage"].items()}
    if not horizons.is_real_time:
        penalty = TARGET_VOLLS * evidence.inputs.settings.voll * store["discharge_efficiency"]
        return _around(mwh, final_mwh(horizons.schedule, evidence.names("storage")), penalty, 0 * penalty)
    path_mwh, cheapest, dearest = _path(horizons, evidence.names("storage"))
    above = (cheapest - store["discharge_cost"]) * store["discharge_efficiency"]
    below = np.maximum(dearest / store["charge_efficiency"], above)
    most = _most_steering_price(horizons) * store["discharge_efficiency"]
    worth = _around(mwh, path_mwh, np.minimum(below, most) + _BAND, np.minimum(above, most) - _BAND)
    needed_mwh = evidence.array("end_conditions", "resource", evidence.names("storage"), "needed_mwh")
    return _keeping(horizons, worth, mwh, needed_mwh)


def _most_steering_price(horizons: Horizons) -> float:
    return TARGET_VOLLS * horizons.evidence.inputs.settings.voll if horizons.caps_steering else np.inf


def _keeping(horizons: Horizons, worth: Worth, mwh: Array, needed_mwh: Array) -> Worth:
    """A MWh that the plan needs later is worth up to a little more than VOLL."""
    spare_mwh = np.where(needed_mwh > 0, mwh - needed_mwh, np.inf)
    down_mwh = np.where(spare_mwh > MW_TOLERANCE, np.minimum(worth.down_mwh, spare_mwh), worth.down_mwh)
    kept = np.maximum(worth.less, 0) + _KEPT_VOLLS * horizons.evidence.inputs.settings.voll
    return worth._replace(down_mwh=down_mwh, less=np.where(spare_mwh <= MW_TOLERANCE, kept, worth.less))


def plant_worth(horizons: Horizons, mwh: Array) -> Worth:
    fleet, penalty = horizons.fleet, TARGET_VOLLS * horizons.evidence.inputs.settings.voll
    if not horizons.is_real_time:
        worth = _around(mwh, final_mwh(horizons.schedule, fleet.names), np.array(penalty), np.array(0.0))
        # The target is cut to what the plant can reach, which self-schedules and derates make uncertain.
        steady = (fleet.available_mw == fleet.available_mw[0]).all(axis=0) | (
            fleet.ramp_mw >= fleet["max_mw"]
        )
        sure = steady & np.isnan(fleet.self_schedule_mw).all(axis=0)
        return worth._replace(more=np.where(sure, worth.more, -CENT))
    path_mwh, cheapest, dearest = _path(horizons, fleet.names)
    first_block = horizons.of(lambda s: s.fleet.offers.lowest_price)[-1]
    most = _most_steering_price(horizons)
    below, above = (np.clip(price - np.nan_to_num(first_block), 0, most) for price in (dearest, cheapest))
    path_mwh[:, fleet.demand_response] = np.nan
    worth = _around(mwh, path_mwh, below + _BAND, np.maximum(above - _BAND, 0))
    needed_mwh = horizons.evidence.array("end_conditions", "resource", fleet.names, "needed_mwh")
    return _keeping(horizons, worth, mwh, np.fmax(needed_mwh, _needed_mwh(horizons.schedule, horizons.count)))


def _path(horizons: Horizons, names: pd.Index) -> tuple[Array, Array, Array]:
    """At each horizon's end: the energy that is steered for, and the range of LMPs in the hours to come."""
    now = horizons.evidence
    ahead = Evidence("reliability", now.inputs, now.parents["reliability"], {})
    hours, prices = ahead.grid, "restricted_prices" if len(ahead["restricted_prices"]) else "prices"
    lmp = ahead.array(prices, "bus", now.buses, "lmp")[:, now.bus_of(names)]
    closing_mwh = ahead.array("dispatch", "resource", names, "energy_mwh")
    budget_mwh = now.inputs["generators"].set_index("generator")["daily_budget_mwh"].reindex(names).to_numpy()
    opening_mwh = before(closing_mwh, ahead.initial(names, "energy_mwh"))
    opening_mwh = np.where(hours.opens_day[:, None] & ~np.isnan(budget_mwh), budget_mwh, opening_mwh)
    end_h = np.minimum((np.arange(now.grid.count) + horizons.count) * now.grid.step_min / 60, hours.count)
    hour = np.ceil(end_h).astype(int) - 1
    path_mwh = opening_mwh[hour] + (closing_mwh - opening_mwh)[hour] * (end_h - hour)[:, None]
    path_mwh += now.array("end_conditions", "resource", names, "extra_mwh")
    window = lmp[np.minimum(hour[:, None] + np.arange(_WINDOW_H), hours.count - 1)]
    return path_mwh, window.min(axis=1), window.max(axis=1)


def _needed_mwh(schedule: Schedule, horizon: int) -> Array:
    """What each plant needs after each horizon for its planned hours at minimum output."""
    evidence, fleet, hours = schedule.evidence, schedule.fleet, schedule.evidence.inputs.hourly_grid
    rest = evidence.grid.window(horizon, hours.count * 60 // evidence.grid.step_min, 0)
    planned = spread(evidence.parents["reliability"]["commitment"], hours, "resource", fleet.names, "online")
    net_mw = planned * fleet["min_mw"] - spread(
        evidence.inputs["inflow"], hours, "resource", fleet.names, "mw"
    )
    drawn_mwh = net_mw[np.minimum(hours.position(rest.starts), hours.count - 1)] * rest.step_h
    needed_mwh, carried = np.zeros((rest.count + 1, len(fleet.names))), ~fleet.refilled(rest)
    for t in reversed(range(rest.count)):
        needed_mwh[t] = np.clip(needed_mwh[t + 1] + drawn_mwh[t], 0, fleet.size_mwh) * carried[t]
    return needed_mwh[: evidence.grid.count]
