"""Great Expectations suites, made from `schemas/`."""

import sys
import threading
from dataclasses import dataclass
from functools import cache
from hashlib import blake2b
from typing import Any

import numpy as np
import pandas as pd

from marketcore.checks.faults import MOST_LISTED, Faults, in_rows
from marketcore.domain.schema import Column, Schema, schema
from marketcore.errors import Fault

_LOCK = threading.Lock()  # a context is not thread-safe
_MOST_REMEMBERED = 50_000
_passed: set[tuple["Rule", tuple[bytes, ...]]] = set()


@dataclass(frozen=True)
class Rule:
    """One expectation, the columns that it reads, and what to say of a row that fails it."""

    expectation: str
    columns: tuple[str, ...]
    arguments: tuple[tuple[str, Any], ...]
    cause: str

    @property
    def keywords(self) -> dict[str, Any]:
        domain = {"column_list": list(self.columns)} if len(self.columns) > 1 else {"column": self.columns[0]}
        return domain | dict(self.arguments)


def _rule(expectation: str, column: Column, cause: str, **arguments: Any) -> Rule:
    return Rule(expectation, (column.name,), tuple(arguments.items()), cause)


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
            found.append(_rule("ExpectColumnValuesToNotBeNull", column, "is empty or not a number"))
        if allowed := (0, 1) if column.type == "flag" else tuple(column.values or ()):
            cause = "is {}; it must be one of " + ", ".join(map(str, allowed))
            found.append(_rule("ExpectColumnValuesToBeInSet", column, cause, value_set=allowed))
        elif column.type in ("number", "integer"):
            found.append(_range(column))
    key, repeats = schema(table).key, "another row has the same key"
    if len(key) == 1:
        found.append(Rule("ExpectColumnValuesToBeUnique", key, (), repeats))
    elif key:
        found.append(Rule("ExpectCompoundColumnsToBeUnique", key, (), repeats))
    return tuple(found)


@cache
def _batch_definition() -> Any:
    import great_expectations as gx  # takes seconds, so not before a gate runs
    from great_expectations.data_context.types import base

    config = base.DataContextConfig(
        store_backend_defaults=base.InMemoryStoreBackendDefaults(),
        analytics_enabled=False,
        progress_bars=base.ProgressBarsConfig(globally=False),
    )
    source = gx.get_context(project_config=config, mode="ephemeral").data_sources.add_pandas("gates")
    return source.add_dataframe_asset("table").add_batch_definition_whole_dataframe("whole")


def _failures(frame: pd.DataFrame, wanted: list[Rule], result_format: Any) -> dict[Rule, Any]:
    """The result of each rule that did not pass; None for one that gave no result."""
    with _LOCK:
        batch = _batch_definition().get_batch({"dataframe": frame})
        import great_expectations as gx

        expectations = [
            getattr(gx.expectations, rule.expectation)(**rule.keywords, meta={"rule": n})
            for n, rule in enumerate(wanted)
        ]
        report = batch.validate(gx.ExpectationSuite("gate", expectations), result_format=result_format)
    results = {wanted[found.expectation_config.meta["rule"]]: found for found in report.results}
    return {rule: results.get(rule) for rule in wanted if rule not in results or not results[rule].success}


def _layout_faults(shape: Schema, frame: pd.DataFrame) -> Faults:
    for name in frame.columns[frame.columns.duplicated() | ~frame.columns.isin(list(shape.columns))]:
        yield Fault(shape.name, "is repeated, or is no column of this table", column=str(name))
    types = dict(zip(frame.columns, frame.dtypes, strict=True))
    for name, column in shape.columns.items():
        if name not in types:
            yield Fault(shape.name, "is missing", column=name)
        elif types[name] != column.dtype:
            yield Fault(shape.name, f"has type {types[name]}, not {column.dtype}", column=name)


def _digest(values: pd.Series) -> bytes:
    hashes = pd.util.hash_pandas_object(values, index=False).to_numpy()
    return blake2b(str(values.dtype).encode() + hashes.tobytes(), digest_size=16).digest()


def schema_faults(table: str, frame: pd.DataFrame | None, timezone: str) -> Faults:
    """Where a table departs from its schema."""
    shape = schema(table)
    if frame is None:
        yield Fault(table, "the table is missing")
    elif layout := list(_layout_faults(shape, frame)):
        yield from layout
    elif len(frame):
        yield from _value_faults(table, frame.reset_index(drop=True), timezone)
    elif shape.required:  # every expectation on values passes an empty frame
        yield Fault(table, "has no rows; every market needs some")


def _value_faults(table: str, frame: pd.DataFrame, timezone: str) -> Faults:
    # A rule that these very values have passed is not run again: stages share most inputs and keys.
    digests = {name: _digest(frame[name]) for name in frame}
    marks = {rule: (rule, tuple(digests[name] for name in rule.columns)) for rule in rules(table)}
    wanted = [rule for rule, mark in marks.items() if mark not in _passed]
    failed = list(_failures(frame, wanted, "BOOLEAN_ONLY")) if wanted else []
    if len(_passed) > _MOST_REMEMBERED:
        _passed.clear()
    _passed.update(marks[rule] for rule in wanted if rule not in failed)
    if not failed:
        return
    results = _failures(
        frame, failed, {"result_format": "SUMMARY", "partial_unexpected_count": MOST_LISTED + 1}
    )
    for rule in failed:
        result, column = results.get(rule), ", ".join(rule.columns)
        rows = result.result.get("partial_unexpected_index_list") if result is not None else None
        if not rows:
            yield Fault(table, f"{rule.expectation} could not be evaluated", column=column)
            continue
        bad = np.isin(frame.index, rows)
        yield from in_rows(table, frame, timezone, column, bad, rule.cause, frame[rule.columns[0]])
