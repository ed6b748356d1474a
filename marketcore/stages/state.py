"""The state between days, as a table and as arrays."""

from dataclasses import replace

import numpy as np
import pandas as pd

from marketcore.domain.arrays import Flags, Floats
from marketcore.domain.case import DayInputs
from marketcore.domain.schema import schema
from marketcore.domain.state import LONG_H, cold_state
from marketcore.model.market import Market
from marketcore.model.spec import State


def read_state(table: pd.DataFrame, inputs: DayInputs, market: Market) -> State:
    """A resource that the table lacks starts cold. Energy is kept within today's limits."""
    names, units, stores = market.names[market.suppliers], len(market.fleet), market.stores
    cold = cold_state(inputs).set_index("resource")
    known = table.set_index("resource")
    state = pd.concat([known, cold.drop(index=known.index, errors="ignore")]).loc[names]
    energy_mwh = np.clip(
        state["energy_mwh"].fillna(cold["energy_mwh"]).to_numpy(),
        np.append(np.zeros(units), stores.min_mwh),
        np.append(market.fleet.reservoir_mwh, stores.max_mwh),
    )
    by_unit = {column: state[column].to_numpy()[:units] for column in ("status_h", "mw", "starts_in_h")}
    return State(**by_unit, energy_mwh=energy_mwh)


def resolved(state: State, online: Flags) -> State:
    """Units that started cold take their first interval's status."""
    status_h = np.where(state.cold, np.where(online, LONG_H, -LONG_H), state.status_h)
    return replace(state, status_h=status_h, mw=np.where(status_h < 0, 0.0, state.mw))


def state_table(state: State, market: Market) -> pd.DataFrame:
    def padded(by_generator: Floats) -> Floats:
        return np.append(by_generator, np.full(len(market.stores.max_mwh), np.nan))

    return schema("initial_state").frame(
        {
            "resource": market.names[market.suppliers],
            "status_h": padded(state.status_h),
            "mw": padded(state.mw),
            "energy_mwh": state.energy_mwh,
            "starts_in_h": padded(state.starts_in_h),
        }
    )
