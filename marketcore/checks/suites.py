"""Great Expectations suites, made from `schemas/`."""

import sys
from collections.abc import Iterable, Mapping
from functools import cache
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from marketcore.checks.expectations import Expectation, failures
from marketcore.checks.faults import MOST_LISTED, Faults, in_rows, outcome
from marketcore.checks.pools import COMPOUND_UNIQUE, NOT_NULL, UNIQUE, in_doubt
from marketcore.domain.gate import GateOutcome
from marketcore.domain.read_only import read_only
from marketcore.domain.schema import Column, schema
from marketcore.errors import Fault


class Rule(NamedTuple):
    expectation: Expectation
    cause: str  # what to say of a row that fails it


def _rule(expectation: str, column: Column, cause: str, **arguments: Any) -> Rule:
    return Rule(Expectation(expectation, (column.name,), tuple(arguments.items())), cause)


def _range(column: Column) -> Rule:
    # Infinity passes a range with an open end, so both ends are always given.
    low = column.min if column.above is None else column.above
    wanted = ["a finite number"]
    if low is not None:
        wanted.append(f"{'at least' if column.above is None else 'above'} {low:g}")
    if column.max is not None:
        wanted.append(f"at most {column.max:g}")
    return _rule(
        "ExpectColumnValuesToBeBetween",
        column,
        "is {}; it must be " + ", ".join(wanted),
        min_value=-sys.float_info.max if low is None else low,
        max_value=sys.float_info.max if column.max is None else column.max,
        strict_min=column.above is not None,
    )


@cache
def rules(table: str) -> tuple[Rule, ...]:
    """What a table's values must meet, once its columns have their types."""
    found = []
    for column in schema(table).columns.values():
        if not column.nullable and column.dtype != "int64":  # an int64 cannot be empty
            found.append(_rule(NOT_NULL, column, "is empty or not a number"))
        if allowed := (0, 1) if column.type == "flag" else tuple(column.values or ()):
            cause = "is {}; it must be one of " + ", ".join(map(str, allowed))
            found.append(_rule("ExpectColumnValuesToBeInSet", column, cause, value_set=allowed))
        elif column.type in ("number", "integer"):
            found.append(_range(column))
    if key := schema(table).key:
        unique = Expectation(UNIQUE if len(key) == 1 else COMPOUND_UNIQUE, key)
        found.append(Rule(unique, "another row has the same key"))
    return tuple(found)


def schema_outcomes(
    names: Iterable[str], tables: Mapping[str, pd.DataFrame], timezone: str
) -> list[GateOutcome]:
    """Where each table departs from its schema."""
    faults = {name: list(_layout_faults(name, tables.get(name))) for name in names}
    filled = {
        name: read_only(tables[name]) for name, found in faults.items() if not found and len(tables[name])
    }
    wanted = [(name, rule) for name in filled for rule in rules(name)]
    doubted: dict[str, list[Rule]] = {}
    for place in sorted(in_doubt([(filled[name], rule.expectation) for name, rule in wanted])):
        doubted.setdefault(wanted[place][0], []).append(wanted[place][1])
    for name, own in doubted.items():
        faults[name] = list(_value_faults(name, tables[name].reset_index(drop=True), own, timezone))
    return [outcome(f"schema:{name}", found) for name, found in faults.items()]


def _layout_faults(table: str, frame: pd.DataFrame | None) -> Faults:
    if frame is None:
        yield Fault(table, "the table is missing")
        return
    shape, heads = schema(table), frame.columns.tolist()
    faults = [
        Fault(table, "is repeated, or is no column of this table", column=str(name))
        for place, name in enumerate(heads)
        if name in heads[:place] or name not in shape.columns
    ]
    types = dict(zip(heads, frame.dtypes.to_numpy(), strict=True))
    for name, column in shape.columns.items():
        if name not in types:
            faults.append(Fault(table, "is missing", column=name))
        elif types[name] != column.dtype:
            faults.append(Fault(table, f"has type {types[name]}, not {column.dtype}", column=name))
    yield from faults
    if shape.required and not faults and not len(frame):  # every expectation on values passes an empty frame
        yield Fault(table, "has no rows; every market needs some")


def _value_faults(table: str, frame: pd.DataFrame, wanted: list[Rule], timezone: str) -> Faults:
    """The table is validated by itself, which names the rows."""
    listing = {"result_format": "SUMMARY", "partial_unexpected_count": MOST_LISTED + 1}
    for place, result in failures(frame, [rule.expectation for rule in wanted], listing).items():
        expectation, cause = wanted[place]
        column = ", ".join(expectation.columns)
        rows = result.result.get("partial_unexpected_index_list") if result is not None else None
        if not rows:
            yield Fault(table, f"{expectation.name} could not be evaluated", column=column)
            continue
        bad = np.isin(frame.index, rows)
        yield from in_rows(table, frame, timezone, column, bad, cause, frame[expectation.columns[0]])
