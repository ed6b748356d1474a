"""The statement of what a resettlement changed."""

from decimal import Decimal

import pandas as pd

from marketcore.domain.schema import schema


def differences(before: pd.DataFrame, after: pd.DataFrame, revision: int) -> pd.DataFrame:
    """The lines of two `statements` that differ in money or energy. `revision` is that of `before`."""
    both = before.merge(after, "outer", ["participant", "charge"], suffixes=("_before", ""), sort=True)
    was, now = (both[name].fillna(Decimal(0)) for name in ("amount_before", "amount"))
    mwh = both["mwh"].sub(both["mwh_before"], fill_value=0).round(9)
    lines = both[["participant", "charge"]].assign(
        previous_revision=revision, mwh_change=mwh, previous_amount=was, new_amount=now, amount=now - was
    )
    return schema("differences").frame(lines[(now != was).to_numpy(bool) | (mwh.fillna(0) != 0)])
