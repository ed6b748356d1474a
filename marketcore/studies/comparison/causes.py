"""What differed between runs: settings, software and inputs."""

import json
from collections.abc import Iterator, Sequence
from typing import Any

import pandas as pd

from marketcore.domain.case import STAGES, Stage, first_stage
from marketcore.domain.schema import input_schemas, schema
from marketcore.pipeline.results import on_clock
from marketcore.studies.comparison.runs import Run
from marketcore.studies.stored import StoredDay

_COUNTS = ["days", "changed_rows", "added_rows", "removed_rows"]


def differing_settings(runs: Sequence[Run]) -> pd.DataFrame:
    """A setting that changes within a run lists its values in order."""
    by_day = {run.letter: pd.DataFrame(map(_settings, run.days)) for run in runs}
    names = sorted({name for days in by_day.values() for name in days} - {"name"})
    by_day = {letter: days.reindex(columns=names).fillna("none") for letter, days in by_day.items()}
    rows = [
        [name, *(", then ".join(days[name].unique()) for days in by_day.values())]
        for name in names
        if any(days[name].tolist() != by_day["A"][name].tolist() for days in by_day.values())
    ]
    return pd.DataFrame(rows, columns=["setting", *by_day], dtype="str")


def _settings(day: StoredDay) -> dict[str, str]:
    flat = pd.json_normalize(day.settings.model_dump(mode="json", exclude_none=True)).to_dict("records")[0]
    flat.pop("ordc.voll", None)
    flat["penalties.voll"] = day.settings.voll  # it has two names and a default
    flat |= {f"version of {name}": used for name, used in day.manifests["day-ahead"].versions.items()}
    return {name: _text(value) for name, value in flat.items()}


def _text(value: Any) -> str:
    if isinstance(value, pd.Timestamp):
        return str(value.isoformat(timespec="minutes"))
    if pd.isna(value):
        return "empty"
    if isinstance(value, bool):
        return json.dumps(value)
    return f"{value:.12g}" if isinstance(value, float) else str(value)


def differing_inputs(runs: Sequence[Run]) -> pd.DataFrame:
    """Against the first run. Only the first day's starting state is a cause; the later ones are effects."""
    rows = [
        {"run": run.letter, "input": name, "days": 1, **_changes(table, before, after)}
        for run in runs[1:]
        for number, days in enumerate(zip(runs[0].days, run.days, strict=True))
        for name, table, before, after in _differing(*days, with_start=not number)
    ]
    found = pd.DataFrame(rows, columns=["run", "input", *_COUNTS, "example"])
    totals = found.groupby(["run", "input"], as_index=False).agg(
        dict.fromkeys(_COUNTS, "sum") | {"example": "first"}
    )
    return totals.astype(dict.fromkeys(_COUNTS, "int64") | dict.fromkeys(["run", "input", "example"], "str"))


def _differing(
    one: StoredDay, other: StoredDay, with_start: bool
) -> Iterator[tuple[str, str, pd.DataFrame, pd.DataFrame]]:
    """Each input once, at the first stage that saw a difference: a later one may have had a submission."""
    for name, shape in input_schemas().items():
        stages = STAGES[STAGES.index(first_stage(name)) :] if shape.read_by else ()
        if stage := next((s for s in stages if _digest(one, s, name) != _digest(other, s, name)), None):
            timezone = one.settings.timezone
            yield name, name, one.table(name, stage), on_clock(other.table(name, stage), timezone)
    starting: tuple[Stage, ...] = ("day-ahead", "real-time") if with_start else ()
    for stage in starting:
        starts = [day.manifests[stage].basis.start for day in (one, other)]
        # Unless it follows a day, real time starts from what this day's own day-ahead chose.
        carried = stage == "day-ahead" or any(start and start.after for start in starts)
        if carried and len({start and start.state.digest for start in starts}) > 1:
            yield f"starting state of {stage}", "initial_state", one.start(stage), other.start(stage)


def _digest(day: StoredDay, stage: Stage, name: str) -> str | None:
    entry = day.manifests[stage].basis.inputs.get(name)
    return entry.digest if entry else None


def _changes(table: str, before: pd.DataFrame, after: pd.DataFrame) -> dict[str, Any]:
    """Rows pair by their key. Those with none, as offer blocks, pair by names, times and order."""
    shape = schema(table)
    key = list(shape.key) or [name for name, c in shape.columns.items() if c.type in ("text", "time")]
    values = [name for name in shape.columns if name not in key]
    before, after = (
        rows.assign(_rank=rows.groupby(key, dropna=False).cumcount()) for rows in (before, after)
    )
    pairs = before.merge(after, "outer", on=[*key, "_rank"], suffixes=("", "_after"), indicator=True)
    old, new = pairs[values], pairs[[f"{name}_after" for name in values]].set_axis(values, axis=1)
    cells = ~((old == new).fillna(False) | (old.isna() & new.isna()))
    changed = cells.any(axis=1) & (pairs["_merge"] == "both")
    added, removed = pairs["_merge"] == "right_only", pairs["_merge"] == "left_only"

    def first(rows: pd.Series) -> str:
        return " ".join(map(_text, pairs.loc[rows.idxmax(), key].dropna()))

    if changed.any():
        row = changed.idxmax()
        column = cells.loc[row].idxmax()
        example = f"{first(changed)}: {column} from {_text(old[column][row])} to {_text(new[column][row])}"
    elif added.any() or removed.any():
        example = f"{first(added)}: added" if added.any() else f"{first(removed)}: removed"
    else:
        example = "the same rows in another order"
    counts = {"changed_rows": changed.sum(), "added_rows": added.sum(), "removed_rows": removed.sum()}
    return counts | {"example": example}
