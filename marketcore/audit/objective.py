"""An hourly solve's objective covers what its schedule costs, so that its gap means what it says."""

import numpy as np

from marketcore.checks.blocks import Blocks
from marketcore.checks.costs import COSTS
from marketcore.checks.evidence import Evidence
from marketcore.checks.faults import CENT, Faults
from marketcore.checks.scarcity import FORMULA_PRICE, FORMULA_SHARE
from marketcore.checks.schedule import Schedule
from marketcore.domain.ordc import Scarcity

_LOSSES_SHARE = 1e-4  # the objective has a term for the distance from the last round's losses


def objective(evidence: Evidence) -> Faults:
    """Missed energy targets and deployed demand response add to it, and are not counted here."""
    schedule, virtuals, broken = evidence.view(Schedule), evidence.names("virtual"), evidence["violations"]
    bidders = evidence.names("load").append(virtuals)
    bids = Blocks.read(evidence, "bids", bidders).dearest_first()
    sold_mw = schedule.column(virtuals) + schedule.column(virtuals, "bid_mw")
    cost = (
        evidence["costs"][list(COSTS)].to_numpy().sum()
        + Blocks.read(evidence, "offers", virtuals).area(sold_mw).sum()
        + np.nansum(bids.width_mw * np.maximum(bids.price, 0))
        - bids.area(schedule.column(bidders, "bid_mw")).sum()
        + (broken["mw"] * broken["penalty_price"]).sum()
    )
    tolerance = CENT * len(evidence["costs"]) + abs(cost) * _LOSSES_SHARE
    for row in evidence["scarcity"].itertuples():
        ordc = Scarcity(
            row.net_voll, row.minimum_mw, row.mean_mw, row.sigma_mw, row.margin_mw, row.ruc_shift_mw
        )
        for curve, mw in ((ordc.online_curve, row.spin_mw), (ordc.total_curve, row.total_mw)):
            tail = float(curve.tail_area(max(mw, row.minimum_mw)))
            cost += tail + curve.height * max(row.minimum_mw - mw, 0)
            tolerance += FORMULA_SHARE * tail + FORMULA_PRICE * row.sigma_mw  # tangents lie below the curve
    rows = evidence["solves"]
    short = (cost - rows["objective"]) * (rows["solve"] == "clearing")
    cause = f"is {{}}, but the schedule costs at least {cost:.2f}"
    return evidence.rows("solves", "objective", short > tolerance, cause, rows["objective"], off=short)
