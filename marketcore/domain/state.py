"""The state that a market's first day starts from."""

import numpy as np
import pandas as pd

from marketcore.domain.arrays import Floats
from marketcore.domain.case import DayInputs
from marketcore.domain.columns import among
from marketcore.domain.schema import schema

LONG_H = 10_000.0  # a time in one status that outlasts every minimum time and start-up step


def needs_commitment(inputs: DayInputs) -> pd.Series:
    """Which generators have a minimum output, or a cost of being online, starting or stopping."""
    units, steps = inputs["generators"], inputs["startup_costs"]
    lumpy = np.zeros(len(units), dtype=bool)
    for column in ("min_mw", "no_load_cost", "startup_cost", "shutdown_cost"):
        lumpy |= np.abs(units[column].to_numpy()) > 0
    if len(steps):
        lumpy |= among(units["generator"], steps["generator"].array[steps["cost"].to_numpy() > 0])
    return pd.Series(lumpy, index=units.index)


def case_state(inputs: DayInputs) -> pd.DataFrame:
    """The initial state that the case gives. A unit of which it says nothing starts cold."""
    units = inputs["generators"]
    mw = units["initial_mw"].to_numpy()
    online = (mw > 0) | ~needs_commitment(inputs).to_numpy()
    implied_h = np.where(np.isnan(mw), np.nan, np.where(online, LONG_H, -LONG_H))
    return _state(inputs, _filled(units["initial_status_h"].to_numpy(), implied_h), mw)


def cold_state(inputs: DayInputs) -> pd.DataFrame:
    """No unit's status or output is known. Stores hold their initial energy."""
    unknown = np.full(len(inputs["generators"]), np.nan)
    return _state(inputs, unknown, unknown)


def _state(inputs: DayInputs, status_h: Floats, mw: Floats) -> pd.DataFrame:
    units, stores = inputs["generators"], inputs["storage"]
    if inputs.settings.start.cold == "off":
        status_h = np.where(np.isnan(status_h) & needs_commitment(inputs).to_numpy(), -LONG_H, status_h)
    size_mwh = units["reservoir_mwh"].to_numpy()
    reservoir_mwh = np.where(
        np.isnan(size_mwh), np.nan, _filled(units["initial_mwh"].to_numpy(), size_mwh / 2)
    )
    budget_mwh = _filled(units["daily_budget_mwh"].to_numpy(), units["season_budget_mwh"].to_numpy())
    half_full_mwh = (stores["min_mwh"].to_numpy() + stores["max_mwh"].to_numpy()) / 2
    stored_mwh = _filled(stores["initial_mwh"].to_numpy(), half_full_mwh)
    no_status = np.full(len(stores), np.nan)
    return schema("initial_state").frame(
        {
            "resource": np.append(units["generator"].to_numpy(), stores["storage"].to_numpy()),
            "status_h": np.append(status_h, no_status),
            "mw": np.append(np.where(status_h < 0, 0.0, mw), no_status),
            "energy_mwh": np.append(_filled(reservoir_mwh, budget_mwh), stored_mwh),
        }
    )


def _filled(values: Floats, otherwise: Floats) -> Floats:
    return np.where(np.isnan(values), otherwise, values)
