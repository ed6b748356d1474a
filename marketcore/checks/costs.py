"""Offered costs and uplift, worked out again from the schedule."""

import numpy as np
import pandas as pd

from marketcore.checks.blocks import Blocks
from marketcore.checks.evidence import Array, Evidence, arrays
from marketcore.checks.faults import CENT, MW_TOLERANCE, Cells, Faults
from marketcore.checks.operator_constraints import OperatorConstraints
from marketcore.checks.reserves import Awards
from marketcore.checks.schedule import HOUR_TOLERANCE, Schedule
from marketcore.domain.arrays import total_by
from marketcore.domain.columns import among, places

COSTS = ("energy_cost", "no_load_cost", "startup_cost", "shutdown_cost", "reserve_cost")


def startup_costs(schedule: Schedule) -> Array:
    fleet = schedule.fleet
    steps = schedule.evidence.inputs["startup_costs"]
    if steps.empty:
        return np.asarray(np.nan_to_num(fleet["startup_cost"]) * schedule.starts)
    steps = steps.sort_values("offline_h")
    first_step = steps.groupby("generator")["cost"].first().reindex(fleet.names, fill_value=0).to_numpy()
    cost = np.where(np.isnan(fleet["startup_cost"]), first_step, fleet["startup_cost"]) * schedule.starts
    for n, step in zip(places(steps["generator"], fleet.names), steps.itertuples(), strict=True):
        cost[schedule.previous_held_h[:, n] >= step.offline_h - HOUR_TOLERANCE, n] = step.cost
    return np.asarray(cost * schedule.starts)


def costs(evidence: Evidence) -> Faults:
    schedule, awards, hours = evidence.view(Schedule), evidence.view(Awards), evidence.grid.step_h
    fleet, stores = schedule.fleet, evidence.inputs["storage"]
    discharge_mw = np.maximum(schedule.column(evidence.names("storage")), 0)
    offers = evidence.inputs["reserve_offers"]
    product, holder = places(offers["product"], awards.products), places(offers["resource"], awards.holders)
    known = (product >= 0) & (holder >= 0)
    reserve_price = np.zeros((len(awards.products), len(awards.holders)))
    reserve_price[product[known], holder[known]] = offers["price"].to_numpy()[known]
    free = np.zeros_like(discharge_mw)
    expected = (
        np.hstack([fleet.offers.area(schedule.mw), discharge_mw * stores["discharge_cost"].to_numpy()])
        * hours,
        np.hstack([schedule.online * fleet["no_load_cost"] * hours, free]),
        np.hstack([startup_costs(schedule), free]),
        np.hstack([schedule.stops * fleet["shutdown_cost"], free]),
        (awards.mw * reserve_price[:, None, :]).sum(axis=0) * hours,
    )
    for column, cost in zip(COSTS, expected, strict=True):
        yield from evidence.cells("costs", column, awards.holders).equal(
            evidence.array("costs", "resource", awards.holders, column),
            cost,
            "the schedule's offered cost",
            CENT,
        )


def _priced_awards(evidence: Evidence) -> pd.DataFrame:
    return evidence["reserves"].merge(
        evidence["reserve_prices"], "left", on=["interval_start", "zone", "product", "advisory"]
    )


def reserve_payments(evidence: Evidence) -> Faults:
    """Each award has a price, which covers its offer."""
    if evidence["reserves"].empty:
        return
    rows = evidence.view(_priced_awards)
    yield from evidence.rows("reserves", "zone", rows["price"].isna(), "has no row in reserve_prices")
    offer = rows[["product", "resource"]].merge(evidence.inputs["reserve_offers"], "left")["price"]
    bad = (rows["mw"] > MW_TOLERANCE) & (rows["price"] < offer - CENT)
    yield from evidence.rows(
        "reserves", "mw", bad, "is paid {}, below its offer of {}", rows["price"], offer, off=rows["mw"]
    )


def _reserve_revenue(evidence: Evidence, names: pd.Index) -> Array:
    """$/h, summed over the kept intervals."""
    if evidence["reserves"].empty:
        return np.zeros(len(names))
    awards = evidence.view(_priced_awards)
    paid = np.nan_to_num(awards["mw"].to_numpy() * awards["price"].to_numpy())
    holder = places(awards["resource"], names)
    counts = (awards["advisory"].to_numpy() == 0) & (holder >= 0)
    return total_by(holder[counts], paid[counts], len(names))


def _profits(evidence: Evidence, names: pd.Index) -> tuple[Array, Array]:
    """Each resource's profit over the kept day, and its tolerance. A load's is that of its bids alone."""
    schedule, kept = evidence.view(Schedule), evidence.grid.kept
    kind = evidence.resources["kind"].reindex(names).to_numpy()
    bid_mw = schedule.column(names, "bid_mw")
    mw = np.where(kind == "load", -bid_mw, schedule.column(names))
    per_hour = mw * evidence.array("prices", "bus", evidence.buses, "lmp")[:, evidence.bus_of(names)]
    support, rounding = evidence.view(OperatorConstraints).prices("generator", names)
    per_hour += mw * support
    per_hour += Blocks.read(evidence, "bids", names).dearest_first().area(bid_mw)
    per_hour -= Blocks.read(evidence, "offers", names).area(mw + bid_mw) * (kind == "virtual")
    cost = sum(evidence.array("costs", "resource", names, column) for column in COSTS)
    hours = evidence.grid.step_h
    profit = (per_hour * hours - cost)[:kept].sum(axis=0) + _reserve_revenue(evidence, names) * hours
    profit[among(names, schedule.fleet.names[schedule.fleet.demand_response])] = 0  # its earnings are rebated
    return profit, (CENT + mw * rounding * hours)[:kept].sum(axis=0)


def uplift(evidence: Evidence) -> Faults:
    names = pd.Index(evidence["uplift"]["resource"])
    found = arrays(evidence["uplift"])
    identities = (
        ("uplift", found["best_profit"] - found["profit"], "best_profit less profit"),
        (
            "make_whole",
            np.clip(-found["profit"], 0, found["uplift"]),
            "the smaller of the uplift and the loss",
        ),
        ("lost_opportunity", found["uplift"] - found["make_whole"], "the rest of the uplift"),
    )
    for column, expected, what in identities:
        yield from Cells("uplift", column, names, None).equal(found[column], expected, what, 2 * CENT)
    profit, tolerance = _profits(evidence, names)
    yield from Cells("uplift", "profit", names, None).equal(
        found["profit"], profit, "its revenue less its cost", tolerance
    )
