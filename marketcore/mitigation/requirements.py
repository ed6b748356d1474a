"""What the mitigation settings need of a case."""

from collections.abc import Iterator

import pandas as pd

from marketcore.domain.case import DayInputs
from marketcore.domain.columns import among
from marketcore.errors import Fault, InputError

_NAMED = 5


def require_levels(inputs: DayInputs) -> None:
    """An offer with no reference level could never fail, so mitigation refuses to run without one."""
    if faults := list(_faults(inputs)):
        raise InputError("The mitigation settings cannot work with this case:", faults)


def _faults(inputs: DayInputs) -> Iterator[Fault]:
    rule = inputs.settings.mitigation
    if rule.offer_cap is not None and rule.offer_floor is not None and rule.offer_floor > rule.offer_cap:
        yield Fault("settings", "mitigation.offer_floor is above mitigation.offer_cap")
    if not rule.enabled:
        return
    units = inputs["generators"].set_index("generator")
    units = units[(units["fixed_output"] == 0) & (units["demand_response"] == 0) & (units["max_mw"] > 0)]
    levels = inputs["reference_levels"].query("from_mw == 0").set_index("generator").reindex(units.index)
    steps = inputs["startup_costs"].query("cost > 0")
    starts = (units["startup_cost"] > 0) | among(units.index, steps["generator"])
    stepped = among(units.index, inputs["reference_startup_costs"]["generator"])
    listed = levels["price"].notna()
    lacking: dict[str, pd.Series] = {
        "price": ~listed,
        "no_load_cost": listed & (units["no_load_cost"] > 0) & levels["no_load_cost"].isna(),
        "startup_cost": listed & starts & levels["startup_cost"].isna() & ~stepped,
    }
    for column, lacks in lacking.items():
        if names := [repr(name) for name in units.index[lacks]]:
            shown = ", ".join(names[:_NAMED]) + f" and {len(names) - _NAMED} more" * (len(names) > _NAMED)
            cause = f"mitigation.enabled needs a reference level for {shown}"
            yield Fault("reference_levels.csv", cause, column=column)
