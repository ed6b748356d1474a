"""The state that a market's first day starts from."""

import numpy as np
import pandas as pd

from marketcore.domain.case import DayInputs
from marketcore.domain.columns import among
from marketcore.domain.schema import schema

LONG_H = 10_000.0  # a time in one status that outlasts every minimum time and start-up step


def needs_commitment(inputs: DayInputs) -> pd.Series:
    """Which generators have a minimum output, or a cost of being online, starting or stopping."""
    units, steps = inputs["generators"], inputs["startup_costs"]
    lumpy = (units[["min_mw", "no_load_cost", "startup_cost", "shutdown_cost"]].abs() > 0).any(axis=1)
    return lumpy | among(units["generator"], steps.loc[steps["cost"] > 0, "generator"])


def case_state(inputs: DayInputs) -> pd.DataFrame:
    """The initial state that the case gives. A unit of which it says nothing starts cold."""
    units = inputs["generators"]
    mw = units["initial_mw"]
    online = (mw > 0) | ~needs_commitment(inputs)
    implied_h = pd.Series(np.where(online, LONG_H, -LONG_H), index=units.index).where(mw.notna())
    return _state(inputs, units["initial_status_h"].fillna(implied_h), mw)


def cold_state(inputs: DayInputs) -> pd.DataFrame:
    """No unit's status or output is known. Stores hold their initial energy."""
    unknown = pd.Series(np.nan, index=inputs["generators"].index)
    return _state(inputs, unknown, unknown)


def _state(inputs: DayInputs, status_h: pd.Series, mw: pd.Series) -> pd.DataFrame:
    units, stores = inputs["generators"], inputs["storage"]
    if inputs.settings.start.cold == "off":
        status_h = status_h.mask(status_h.isna() & needs_commitment(inputs), -LONG_H)
    reservoir_mwh = (
        units["initial_mwh"].fillna(units["reservoir_mwh"] / 2).where(units["reservoir_mwh"].notna())
    )
    generators = {
        "resource": units["generator"],
        "status_h": status_h,
        "mw": mw.mask(status_h < 0, 0.0),
        "energy_mwh": reservoir_mwh.fillna(units["daily_budget_mwh"]).fillna(units["season_budget_mwh"]),
    }
    storage = {
        "resource": stores["storage"],
        "energy_mwh": stores["initial_mwh"].fillna((stores["min_mwh"] + stores["max_mwh"]) / 2),
    }
    return schema("initial_state").frame(pd.concat([pd.DataFrame(generators), pd.DataFrame(storage)]))
