"""A day cleared again under other names and with its rows shuffled, which must change nothing."""

import random
import re
from dataclasses import replace

import numpy as np
import pandas as pd

from marketcore.domain.case import STAGES
from marketcore.domain.schema import schema
from marketcore.pipeline.graph import PARENTS, compute
from tests.random.market import Market
from tests.random.running import SettledDay, as_case

_NAMING = {
    *("bus", "zone", "hub", "branch", "link", "constraint", "generator", "storage", "load", "virtual"),
    *("participant", "product", "ftr", "contract"),
}
_NEW_NAME = re.compile(r"n\d{3}")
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


def renaming_changes(market: Market, day: SettledDay):
    """The first table that differs. The day starts from the same states, and needs no gates."""
    shuffled, new_name = _renamed(market)
    old_name = {new: old for old, new in new_name.items()}
    inputs, results = as_case(shuffled).day_inputs(day.inputs.day), {}
    for stage in STAGES:
        if (state := day.start(stage)) is not None:
            state = state.assign(resource=state["resource"].map(new_name)).sort_values(
                "resource", ignore_index=True
            )
        parents = {parent: results[parent] for parent in PARENTS[stage]}
        results[stage] = compute(stage, inputs.seen_by(stage), state, parents, lambda done, count: None)
        for table in _COMPARED:
            if table in results[stage]:
                again = _named_back(results[stage][table], old_name)
                if difference := _difference(table, day.results[stage][table], again):
                    yield f"{stage} {table}", difference
                    return


def _renamed(market: Market) -> tuple[Market, dict[str, str]]:
    """Names sort the other way round. The blocks of an offer keep their order."""
    rows = [row for table in market.tables.values() for row in table]
    names = {row[column] for row in rows for column in _NAMING & row.keys()} - {None}
    new_name = {name: f"n{number:03}" for number, name in enumerate(sorted(names, reverse=True))}
    chance, tables = random.Random(0), {}
    for table, rows in market.tables.items():
        stacks = {}
        for number, row in enumerate(rows):
            stack = (
                (row["resource"], row.get("interval_start")) if table in ("offers", "rt_offers") else number
            )
            stacks.setdefault(stack, []).append(
                {key: new_name.get(value, value) for key, value in row.items()}
            )
        tables[table] = [row for stack in chance.sample(list(stacks.values()), len(stacks)) for row in stack]
    return replace(market, tables=tables), new_name


def _named_back(rows: pd.DataFrame, old_name: dict[str, str]) -> pd.DataFrame:
    def back(column: pd.Series) -> pd.Series:
        texts = column.dropna().unique()
        return column.map({text: _NEW_NAME.sub(lambda name: old_name[name[0]], text) for text in texts})

    named = rows.columns.intersection(
        ["resource", "bus", "branch", "zone", "product", "participant", "charge"]
    )
    return rows.assign(**{column: back(rows[column]) for column in named})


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
