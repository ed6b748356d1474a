"""What a case must satisfy in zonal curves and demand response."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from marketcore.readers.rules import Rules

_NOT_FOR_DEMAND_RESPONSE = (
    "min_mw",
    "no_load_cost",
    "startup_cost",
    "shutdown_cost",
    "ramp_mw_per_min",
    "startup_ramp_mw",
    "shutdown_ramp_mw",
    "fixed_output",
    "reservoir_mwh",
    "daily_budget_mwh",
)


def check(rules: "Rules") -> None:
    _zones(rules)
    _demand_response(rules)


def _zones(rules: "Rules") -> None:
    zones, constraints, terms = (
        rules.tables[t] for t in ("ordc_zones", "operator_constraints", "constraint_terms")
    )
    if "buses" not in rules.unread:
        rules.unknown("ordc_zones", "zone", set(rules.zones), f"a zone in {rules.origins['buses'].file}")
    for unfit, cause in (
        (constraints.loc[constraints["max_mw"].isna(), "constraint"], "has no max_mw to limit imports"),
        (terms.loc[terms["generator"].notna(), "constraint"], "names a generator, so it is no interface"),
    ):
        rules.flag(
            "ordc_zones", zones[zones["interface"].isin(unfit)], "interface", f"{{interface!r}} {cause}"
        )


def _demand_response(rules: "Rules") -> None:
    units = rules.tables["generators"]
    contracted = units["demand_response"] == 1
    stray = units["season_budget_mwh"].notna() & ~contracted
    rules.flag("generators", units[stray], "season_budget_mwh", "needs demand_response")
    for column in _NOT_FOR_DEMAND_RESPONSE:
        given = units[column].fillna(0) != 0
        rules.flag("generators", units[contracted & given], column, "cannot go with demand_response")
    for table, column in (
        *((t, "resource") for t in ("offers", "rt_offers", "reserve_offers")),
        ("startup_costs", "generator"),
    ):
        rows = rules.tables[table]
        cause = f"{{{column}!r}} is contracted demand response, which makes no offer"
        rules.flag(table, rows[rows[column].isin(units.loc[contracted, "generator"])], column, cause)
