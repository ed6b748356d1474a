"""What a case's offers must satisfy where it leaves the value of lost load unset."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

import pandas as pd

from marketcore.domain.settings import Settings
from marketcore.readers.findings import Findings

if TYPE_CHECKING:
    from marketcore.readers.rules import Origin

_OFFERED = (
    ("offers", "price"),
    ("rt_offers", "price"),
    ("reserve_offers", "price"),
    ("storage", "discharge_cost"),
)


def check_offers_below_voll(
    settings: Settings,
    tables: Mapping[str, pd.DataFrame | None],
    origins: Mapping[str, "Origin"],
    findings: Findings,
) -> None:
    """Load would be shed before such an offer is taken. VOLL cannot follow it, as it also scales the ORDC."""
    if settings.voll_is_set:
        return
    cap = settings.mitigation.offer_cap
    capped = cap is not None and cap <= settings.voll
    for table, column in _OFFERED:
        rows = tables.get(table)
        if rows is None or (capped and table != "reserve_offers"):
            continue
        cause = (
            f"{{{column}:,g}} is above the default value of lost load, {settings.voll:,g}, "
            "so load would be shed first; set penalties.voll"
        )
        origin = origins.get(table)
        file, name = (origin.file, origin.columns.get(column, column)) if origin else (f"{table}.csv", column)
        findings.rows(file, rows[rows[column] > settings.voll], name, cause)
