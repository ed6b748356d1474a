"""The ledger in the groups that studies speak of."""

import pandas as pd

from marketcore.domain.ordc import NON_SPIN, SPIN
from marketcore.readers.rules import OPERATOR
from marketcore.studies.stored import StoredDay

_REFUNDS = ("congestion_refund", "balancing_congestion", "da_loss_surplus", "rt_loss_surplus")


def group_of(charge: str) -> str:
    """A payment and the charge that recovers it from load fall in the same group."""
    name, _, product = charge.partition(":")
    if name in ("da_energy", "rt_energy"):
        return "energy"
    if "import_reserve" in name or ("_reserve" in name and product in (SPIN, NON_SPIN)):
        return "scarcity"
    if product:
        return "reserves"
    if name.endswith(("make_whole", "uplift", "lost_opportunity", "margin_assurance")):
        return "uplift"
    if name in ("ftr", "ftr_shortfall", "bilateral"):
        return "hedges"
    if name in ("capacity", "capacity_cost"):
        return "capacity"
    return "refunds" if name in _REFUNDS else "other"


def ledger_lines(day: StoredDay) -> pd.DataFrame:
    """Participants' lines with `amount` in dollars, their `group`, and the `kind` of a physical resource."""
    lines = day.table("ledger", "settlement")
    lines = lines[~lines["participant"].str.startswith(OPERATOR)]
    groups = lines["charge"].map({charge: group_of(charge) for charge in lines["charge"].unique()})
    # A right or a contract may have the name of a resource.
    kind = lines["resource"].map(day.resources()["kind"]).mask(groups == "hedges")
    return lines.assign(amount=lines["amount"].astype(float), group=groups, kind=kind)


def offered_cost(costs: pd.DataFrame) -> pd.Series:
    """By resource, from a `costs` table."""
    return costs.filter(like="_cost").sum(axis=1).groupby(costs["resource"]).sum()


def gap_dollars(solves: pd.DataFrame) -> float:
    """How much better than these solves' schedules the best ones could be."""
    return float((solves["objective"] - solves["bound"]).sum())
