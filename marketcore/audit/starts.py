"""The state that a stage started from, against where its manifest says that it came from."""

import numpy as np
import pandas as pd

from marketcore.checks.evidence import Evidence
from marketcore.checks.faults import Cells, Faults
from marketcore.checks.matching import table_faults
from marketcore.domain.state import LONG_H, case_state, cold_state


def start_faults(evidence: Evidence, mode: str, given: pd.DataFrame) -> Faults:
    """`given` is the manifest's starting state."""
    inputs, cold = evidence.inputs, cold_state(evidence.inputs)
    if mode in ("case", "cold"):
        if evidence.stage == "real-time":
            due, origin = evidence.parents["reliability"]["initial_state"], "reliability"
        else:
            due, origin = case_state(inputs) if mode == "case" else cold, f"a {mode} start"
        yield from table_faults("initial_state", given, due, inputs.settings.timezone, origin)
    # A new resource starts cold, an unknown status becomes a long one, and energy keeps today's limits.
    names, units, stores = pd.Index(cold["resource"]), inputs["generators"], inputs["storage"]
    state = pd.concat([given, cold]).drop_duplicates("resource").set_index("resource").loc[names]
    state["energy_mwh"] = np.clip(
        state["energy_mwh"].fillna(cold.set_index("resource")["energy_mwh"]).to_numpy(),
        np.append(np.zeros(len(units)), stores["min_mwh"]),
        np.append(
            units[["reservoir_mwh", "daily_budget_mwh", "season_budget_mwh"]].min(axis=1), stores["max_mwh"]
        ),
    )
    found_h = evidence.initial(names, "status_h")
    state["status_h"] = np.where(state["status_h"].isna(), np.sign(found_h) * LONG_H, state["status_h"])
    state["mw"] = state["mw"].mask(state["status_h"] < 0, 0.0)
    for column, due in state.items():
        yield from Cells("initial_state", column, names, None).equal(
            evidence.initial(names, column), due.to_numpy(), "the manifest's starting state"
        )
