"""The same market under other names and in another order of rows, and how two results differ.

other, names = renamed(inputs, seed)
assert not differences(run(inputs), restored(run(other), names))
"""

from dataclasses import replace

import numpy as np
import pandas as pd

from marketcore.domain.schema import input_schemas, schema

# Blocks are stacked in the order of their rows, so each curve's rows keep theirs.
_CURVES = ("offers", "rt_offers", "bids")


def renamed(inputs, seed):
    """A `DayInputs` with new names and shuffled rows, and {old name: new name}."""
    tables, names = renamed_tables(inputs.tables, seed)
    return replace(inputs, tables=tables), names


def renamed_tables(tables, seed, names=None):
    """The same for a dict of input tables. Pass an earlier day's `names` to keep them."""
    random, names = np.random.default_rng(seed), dict(names or {})
    found = {
        name
        for key, table in tables.items()
        for column in _name_columns(key, table)
        for name in table[column].dropna()
    }
    new = sorted(found - set(names))
    numbers = len(names) + random.permutation(len(new))
    names |= {old: f"n{number:05}" for old, number in zip(new, numbers, strict=True)}
    return {
        key: _shuffled(key, with_names(key, table, names), random) for key, table in tables.items()
    }, names


def with_names(key, table, names):
    """The input or result table `key`, with each name that `names` has replaced."""
    columns = _name_columns(key, table)
    return table.assign(
        **{c: table[c].map(lambda name: names.get(name, name)).astype(table[c].dtype) for c in columns}
    )


def restored(results, names):
    """A renamed market's result tables under the old names."""
    old = {new: name for name, new in names.items()}
    return {key: with_names(key, table, old) for key, table in results.items()}


def differences(one, other, tolerance=0.0, swaps=False):
    """A line for each table and column in which two stages' results differ, whatever the order of rows.

    With `swaps`, names are left out of the comparison, so that identical things may have changed places.
    """
    found = [f"{key}: only one has it" for key in one.keys() ^ other.keys()]
    for key in one.keys() & other.keys():
        if len(one[key]) != len(other[key]):
            found.append(f"{key}: {len(one[key])} rows against {len(other[key])}")
            continue
        first, second = (_comparable(key, tables[key], swaps) for tables in (one, other))
        for column in first:
            a, b = first[column], second[column]
            same = (a == b).fillna(False) | (a.isna() & b.isna())
            if pd.api.types.is_float_dtype(a):
                same |= (a - b).abs() <= tolerance
            if not same.all():
                row = same.idxmin()
                found.append(f"{key}.{column}: {b[row]} in place of {first.loc[row].to_dict()}")
    return sorted(found)


def _name_columns(key, table):
    columns = schema(key).columns.values()
    return [c.name for c in columns if c.type == "text" and not c.values and c.name in table]


def _shuffled(key, table, random):
    if len(table) < 2 or key == "ordc_errors" or key not in input_schemas():
        return table
    if key in _CURVES:
        curve = table.groupby(
            [c for c in ("resource", "interval_start") if c in table], dropna=False
        ).ngroup()
        order = np.argsort(random.permutation(curve.max() + 1)[curve], kind="stable")
    else:
        order = random.permutation(len(table))
    return table.iloc[order].reset_index(drop=True)


def _comparable(key, table, swaps):
    money = [c.name for c in schema(key).columns.values() if c.type == "money"]
    table = table.astype(dict.fromkeys(money, float))
    if swaps:
        table = table.drop(columns=_name_columns(key, table))
    numbers = [column for column in table if pd.api.types.is_float_dtype(table[column])]
    return table.sort_values([*table.columns.difference(numbers, sort=False), *numbers], ignore_index=True)
