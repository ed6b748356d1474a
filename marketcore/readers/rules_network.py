"""What a case must satisfy in the network's outages, contingencies and operator constraints."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

import pandas as pd

from marketcore.domain.settings import Settings
from marketcore.readers.findings import Findings

if TYPE_CHECKING:
    from marketcore.readers.rules import Rules


def check(rules: "Rules") -> None:
    for table in ("unit_trips", "branch_outages", "branch_trips"):
        rows = rules.tables[table]
        rules.flag(table, rows[rows["end"] <= rows["start"]], "end", "is not after the start")
    branches, normal = rules.tables["branches"], rules.origins["branches"].columns.get("limit_mw", "limit_mw")
    rules.flag(
        "branches",
        branches[branches["emergency_limit_mw"] < branches["limit_mw"]],
        "emergency_limit_mw",
        f"{{emergency_limit_mw:g}} is below {normal}, {{limit_mw:g}}",
    )
    _terms(rules)
    _constraints(rules)


def _readable(rules: "Rules", table: str) -> pd.DataFrame:
    """The rows with no fault so far. A cell that could not be read would pass for an empty one."""
    rows, file = rules.tables[table], rules.origins[table].file
    return rows[~rows.index.isin([fault.row for fault in rules.findings.faults if fault.source == file])]


def _terms(rules: "Rules") -> None:
    terms = rules.tables["constraint_terms"]
    branch, generator = terms["branch"].notna(), terms["generator"].notna()
    cause = "cannot go with a branch; give each term a row of its own"
    rules.flag("constraint_terms", terms[branch & generator], "generator", cause)
    rules.flag("constraint_terms", terms[~branch & ~generator], "branch", "is empty, and so is generator")


def _constraints(rules: "Rules") -> None:
    table = "operator_constraints"
    rows = _readable(rules, table)
    unlimited = rows["min_mw"].isna() & rows["max_mw"].isna()
    rules.flag(table, rows[unlimited], "max_mw", "is empty, and so is min_mw: {constraint!r} has no limit")
    rules.flag(
        table, rows[rows["min_mw"] > rows["max_mw"]], "min_mw", "{min_mw:g} is above max_mw, {max_mw:g}"
    )
    rows = rules.tables[table].dropna(subset="constraint")
    for other in ("branches", "dc_links"):
        cause = f"{{constraint!r}} is also a name in {rules.origins[other].file}"
        rules.flag(table, rows[rows["constraint"].isin(rules.named(other))], "constraint", cause)
    if "constraint_terms" not in rules.unread:
        bare = ~rows["constraint"].isin(rules.tables["constraint_terms"]["constraint"])
        cause = f"{{constraint!r}} has no term in {rules.origins['constraint_terms'].file}"
        rules.flag(table, rows[bare], "constraint", cause)


def check_settings(settings: Settings, tables: Mapping[str, pd.DataFrame | None], findings: Findings) -> None:
    """Refuses a setting that would do nothing to the case's branches."""
    branches, network = tables.get("branches"), settings.network
    if branches is None or branches.empty:
        return
    if network.losses and not branches["resistance_pu"].fillna(0).any():
        findings.fault("network.losses", "is on, but no branch has a resistance_pu")
    if "contingencies" not in network.model_fields_set:
        return
    studied = f"is {network.contingencies!r}, but no branch has"
    if network.contingencies != "none" and branches["emergency_limit_mw"].isna().all():
        findings.fault("network.contingencies", f"{studied} an emergency_limit_mw")
    if network.contingencies == "listed" and not (branches["contingency"] == 1).any():
        findings.fault("network.contingencies", f"{studied} contingency = 1")
