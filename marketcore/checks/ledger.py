"""The ledger and statements, in exact cents."""

from decimal import Decimal

import numpy as np
import pandas as pd

from marketcore.checks.evidence import Evidence
from marketcore.checks.faults import MW_TOLERANCE, Cells, Faults
from marketcore.errors import Fault


def ledger_sum(evidence: Evidence) -> Faults:
    if total := evidence["ledger"]["amount"].sum():
        yield Fault("ledger", f"the day's amounts sum to {total}, not to zero", column="amount")


def statements(evidence: Evidence) -> Faults:
    key = ["participant", "charge"]
    totals = evidence["ledger"].groupby(key)[["mwh", "amount"]].sum()
    both = pd.merge(
        evidence["statements"], totals.reset_index(), "outer", on=key, suffixes=("", "_due"), indicator=True
    )
    names = list(both["participant"] + " " + both["charge"])
    rows = Cells("statements", None, names, None)
    yield from rows.where(both["_merge"] == "right_only", "is missing, though the ledger has such lines")
    yield from rows.where(both["_merge"] == "left_only", "has no lines in the ledger")
    matched = (both["_merge"] == "both").to_numpy()
    amount, due = (
        both[column].fillna(Decimal(0)).to_numpy(dtype=object) for column in ("amount", "amount_due")
    )
    yield from Cells("statements", "amount", names, None).where(
        matched & (amount != due),
        "is {}, but the ledger's lines sum to {}: off by {}",
        amount,
        due,
        amount - due,
    )
    mwh, due_mwh = (np.where(matched, both[column].fillna(0), 0) for column in ("mwh", "mwh_due"))
    yield from Cells("statements", "mwh", names, None).equal(mwh, due_mwh, "the ledger's total", MW_TOLERANCE)
