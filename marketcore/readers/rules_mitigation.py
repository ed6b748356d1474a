"""What a case must satisfy in reference levels."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from marketcore.readers.rules import Rules


def check(rules: "Rules") -> None:
    table = "reference_levels"
    levels = rules.tables[table].dropna(subset=["generator", "from_mw"]).sort_values("from_mw", kind="stable")
    later = levels.duplicated("generator")
    cause = "the first level of {generator!r} begins at {from_mw:g} MW; it must begin at 0"
    rules.flag(table, levels[~later & (levels["from_mw"] > 0)], "from_mw", cause)
    levels = levels.assign(before=levels.groupby("generator")["price"].shift())
    cause = "the level of {generator!r} falls from {before:g} to {price:g}; prices must rise or stay level"
    rules.flag(table, levels[levels["price"] < levels["before"]], "price", cause)
    for column in ("no_load_cost", "startup_cost"):
        cause = "belongs on the first row of {generator!r}, whose from_mw is 0"
        rules.flag(table, levels[later & levels[column].notna()], column, cause)

    steps = rules.tables["reference_startup_costs"].dropna().sort_values("offline_h", kind="stable")
    first = steps["generator"].map(levels[~later].set_index("generator")["startup_cost"]).astype(float)
    steps["before"] = steps.groupby("generator")["cost"].shift().fillna(first)
    cause = "the level of {generator!r} falls from {before:g} to {cost:g} as time offline grows"
    rules.flag("reference_startup_costs", steps[steps["cost"] < steps["before"]], "cost", cause)
