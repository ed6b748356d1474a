"""An hourly solve's objective, and the base of its gap, agree with its schedule."""

import numpy as np
import pandas as pd

from marketcore.checks.blocks import Blocks
from marketcore.checks.costs import COSTS
from marketcore.checks.evidence import Evidence
from marketcore.checks.faults import CENT, Faults
from marketcore.checks.penalties import Penalties
from marketcore.checks.scarcity import FORMULA_PRICE, FORMULA_SHARE
from marketcore.checks.schedule import Schedule
from marketcore.domain.ordc import Scarcity

_LOSSES_SHARE = 1e-4  # the objective has a term for the distance from the last round's losses
_LEAST_BASE = 1.0  # $


def objective(evidence: Evidence) -> Faults:
    """Missed energy targets and deployed demand response add to the objective, and are not counted here."""
    costs, broken = evidence["costs"], evidence["violations"]
    traded, traded_size = _traded(evidence)
    scarcity = evidence["scarcity"]
    reserve_value, tangents_error = _reserve_value_not_obtained(scarcity)
    rows = evidence["solves"]
    is_clearing = rows["solve"] == "clearing"

    running = costs["energy_cost"] + costs["no_load_cost"]
    others = costs[["startup_cost", "shutdown_cost", "reserve_cost"]].to_numpy()
    base = max(running.abs().sum() + np.abs(others).sum() + traded_size + reserve_value, _LEAST_BASE)
    tolerance = CENT * (1 + len(costs)) + base * _LOSSES_SHARE
    excess = (rows["gap_base"] - base) * is_clearing
    cause = f"is {{}}, but offered costs and the value not obtained come to {base:.2f}"
    yield from evidence.rows("solves", "gap_base", excess > tolerance, cause, rows["gap_base"], off=excess)

    # Where reserve prices are capped, the objective pays less than the curves and the shortage prices.
    capped = evidence.grid.starts[evidence.view(Penalties).is_capped()]
    if len(capped):
        reserve_value, _ = _reserve_value_not_obtained(scarcity[~scarcity["interval_start"].isin(capped)])
        broken = broken[~(broken["interval_start"].isin(capped) & (broken["kind"] == "reserve"))]
    cost = costs[list(COSTS)].to_numpy().sum() + traded + reserve_value
    cost += (broken["mw"] * broken["penalty_price"]).sum()
    tolerance = CENT * len(costs) + abs(cost) * _LOSSES_SHARE + tangents_error
    short = (cost - rows["objective"]) * is_clearing
    cause = f"is {{}}, but the schedule costs at least {cost:.2f}"
    yield from evidence.rows("solves", "objective", short > tolerance, cause, rows["objective"], off=short)


def _traded(evidence: Evidence) -> tuple[float, float]:
    """Virtual offers' cost plus the bid value not obtained; and the same at absolute offer prices."""
    schedule, virtuals = evidence.view(Schedule), evidence.names("virtual")
    bidders = evidence.names("load").append(virtuals)
    bids, offers = (
        Blocks.read(evidence, "bids", bidders).dearest_first(),
        Blocks.read(evidence, "offers", virtuals),
    )
    not_obtained = np.nansum(bids.width_mw * np.maximum(bids.price, 0))
    not_obtained -= bids.area(schedule.column(bidders, "bid_mw")).sum()
    sold_mw = schedule.column(virtuals) + schedule.column(virtuals, "bid_mw")
    absolute = Blocks(offers.width_mw, np.abs(offers.price))
    return not_obtained + offers.area(sold_mw).sum(), not_obtained + absolute.area(sold_mw).sum()


def _reserve_value_not_obtained(scarcity: pd.DataFrame) -> tuple[float, float]:
    """The area under the curves beyond the reserves held, and how far tangents may lie below it."""
    area = error = 0.0
    for row in scarcity.itertuples():
        ordc = Scarcity(
            row.net_voll, row.minimum_mw, row.mean_mw, row.sigma_mw, row.margin_mw, row.ruc_shift_mw
        )
        for curve, mw in ((ordc.online_curve, row.spin_mw), (ordc.total_curve, row.total_mw)):
            tail = float(curve.tail_area(max(mw, row.minimum_mw)))
            area += tail + curve.height * max(row.minimum_mw - mw, 0)
            error += FORMULA_SHARE * tail + FORMULA_PRICE * row.sigma_mw
    return area, error
