"""A resettlement's statement of differences."""

from decimal import Decimal

import pandas as pd

from marketcore.checks.faults import Faults
from marketcore.errors import Fault


def differences(before: pd.DataFrame, after: pd.DataFrame, lines: pd.DataFrame) -> Faults:
    """The old statements and the differences add up to the new statements, to the cent."""
    was, now, change, stated_was, stated_now = (
        dict(zip(zip(rows["participant"], rows["charge"], strict=True), rows[column], strict=True))
        for rows, column in (
            (before, "amount"),
            (after, "amount"),
            (lines, "amount"),
            (lines, "previous_amount"),
            (lines, "new_amount"),
        )
    )
    for key in sorted({*was, *now, *change}):
        old, new = was.get(key, Decimal(0)), now.get(key, Decimal(0))
        if (stated_was.get(key, old), change.get(key, 0), stated_now.get(key, new)) != (old, new - old, new):
            size = float(abs(new - old - change.get(key, 0))) or None
            yield Fault("differences", f"does not take ${old} to ${new}", " ".join(key), "amount", size)
