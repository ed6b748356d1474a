"""A day cleared again under other names and with its rows shuffled, which must change nothing."""

import re

import numpy as np
import pandas as pd

from marketcore.domain.case import STAGES
from marketcore.domain.schema import Tables, schema
from marketcore.pipeline.graph import PARENTS, compute
from marketcore.store.carried import opening_table
from tests.random.running import SettledDay
from tests.renaming import renamed, restored, with_names

_NEW_NAME = re.compile(r"n\d{5}")
_MW, _PRICE, _CENT = 1e-3, 1e-3, 0.011
# The tables that must agree, and each column's tolerance.
_COMPARED = {
    "commitment": {"online": 0},
    "plan": {"online": 0, "mw": _MW},
    "dispatch": {"mw": _MW},
    "flows": {"mw": _MW},
    "reserves": {"mw": _MW},
    "prices": {"lmp": _PRICE},
    "reserve_prices": {"price": _PRICE},
    "ledger": {"amount": _CENT},
}


def renaming_changes(day: SettledDay, seed: int):
    """The first table that differs. The day starts from the same states, and needs no gates."""
    inputs, names = renamed(day.inputs, seed)
    old, results = {new: name for name, new in names.items()}, {}
    for stage in STAGES:
        if (state := day.start(stage)) is not None:
            state = with_names(opening_table(stage), state, names)[::-1].reset_index(drop=True)
        parents = {parent: results[parent] for parent in PARENTS[stage]}
        results[stage] = compute(stage, inputs.seen_by(stage), state, parents, lambda done, count: None)
        if _timed_out(results[stage]) or _timed_out(day.results[stage]):
            return
        again = restored({name: results[stage][name] for name in _COMPARED if name in results[stage]}, names)
        if "ledger" in again:  # a charge may hold a product's name
            charges = again["ledger"]["charge"].str.replace(_NEW_NAME, lambda new: old[new[0]], regex=True)
            again["ledger"] = again["ledger"].assign(charge=charges)
        for table, rows in again.items():
            if difference := _difference(table, day.results[stage][table], rows):
                yield f"{stage} {table}", difference
                return


def _timed_out(tables: Tables) -> bool:
    """Where a search stops then rests on the machine's speed."""
    return any(
        (tables[name]["status"] == "time_limit").any() for name in {"solves", "pricing_runs"} & set(tables)
    )


def _difference(table: str, first: pd.DataFrame, second: pd.DataFrame) -> str | None:
    """A row that one of them lacks counts as zero. The operator's accounts gather the cents of many lines."""
    tolerances = _COMPARED[table]
    key = list(schema(table).key or ["interval_start", "participant", "resource", "charge"])
    both = pd.concat([first.assign(sign=1), second.assign(sign=-1)], ignore_index=True)
    if table == "ledger":
        both = both[~both["participant"].str.startswith("operator:")]
    else:
        both = both[both["advisory"] == 0]
    signed = both[list(tolerances)].astype(float).mul(both["sign"], axis=0)
    change = signed.groupby([both[column] for column in key], dropna=False).sum()
    for row, column in np.argwhere(change.abs().to_numpy() > list(tolerances.values()))[:1]:
        where = " ".join(map(str, change.index[row]))
        return f"{change.columns[column]} of {where} differs by {abs(change.iloc[row, column]):.6g}"
    return None
