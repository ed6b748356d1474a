"""The `waivers` table: owners' wishes that were cut back."""

from dataclasses import replace

import numpy as np
import pandas as pd

from marketcore.domain.arrays import Floats, Indices, Names
from marketcore.domain.timegrid import TimeGrid
from marketcore.model.market import Market
from marketcore.model.schedule import published_mw
from marketcore.model.spec import Conditions, Spec
from marketcore.stages.conditions import spread
from marketcore.stages.rows import Rows, empty_rows, long_rows

_WISHES = np.array(["online", "output", "energy", "reserves"], dtype=object)
_ROUNDING = 1e-6


def waiver_rows(
    market: Market, wished: Conditions, wished_mwh: Floats | None, spec: Spec, solve: str
) -> Rows:
    """Where the spec, as it was solved, asks for less than the owners did."""
    units, suppliers = len(market.fleet), market.suppliers
    asked, granted = np.zeros((2, len(_WISHES), len(suppliers), spec.grid.count))
    asked[:2, :units] = wished.self_committed, wished.self_schedule_mw
    granted[:2, :units] = spec.conditions.self_committed, spec.conditions.self_schedule_mw
    if wished_mwh is not None:
        asked[2, :, -1], granted[2, :, -1] = wished_mwh, spec.target.mwh
    waived = granted < asked - _ROUNDING
    if spec.award_limit_mw is not None:  # an owner offers a resource's whole range as reserves
        range_mw = np.append(market.fleet.max_mw, market.stores.charge_mw + market.stores.discharge_mw)
        asked[3] = range_mw[:, None]
        granted[3] = np.minimum(spec.award_limit_mw.sum(axis=1), asked[3])
        waived[3] = np.isfinite(spec.award_limit_mw).any(axis=1)
    if not waived.any():
        return empty_rows("waivers")
    return long_rows(
        spec.grid,
        waived,
        resource=market.names[suppliers, None],
        solve=solve,
        wish=_WISHES[:, None, None],
        asked=published_mw(asked),
        granted=published_mw(np.maximum(granted, 0)),
    )


def as_waived(
    conditions: Conditions,
    waivers: pd.DataFrame,
    market: Market,
    hourly: TimeGrid,
    hours: Indices | slice = slice(None),
) -> Conditions:
    """With the wishes as an earlier solve granted them. `hours` has each interval's place on `hourly`."""
    if waivers.empty:
        return conditions
    units: Names = market.names[: len(market.fleet)]
    online, output_mw = (
        spread(waivers[waivers["wish"] == wish], units, hourly, "granted")[:, hours]
        for wish in ("online", "output")
    )
    return replace(
        conditions,
        self_committed=conditions.self_committed & (online != 0),
        self_schedule_mw=np.fmin(conditions.self_schedule_mw, output_mw),
    )
