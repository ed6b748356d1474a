"""Writes some days of any case as a case folder."""

import shutil
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from datetime import date, timedelta
from pathlib import Path
from typing import Any
from uuid import uuid4

import pandas as pd
import tomli_w

from marketcore.domain.case import Case, DayInputs
from marketcore.domain.schema import input_schemas
from marketcore.errors import UsageError
from marketcore.readers.series import tidy
from marketcore.readers.settings_file import SETTINGS_FILE
from marketcore.readers.table_case import DEFAULT_OF, in_order


def write_case(case: Case, folder: Path | str, first_day: date, days: int) -> None:
    """Write `days` days and the last one's look-ahead into a folder that is new or empty."""
    with new_folder(Path(folder)) as draft:
        write_days(case, draft, first_day, days)


def write_days(case: Case, draft: Path, first_day: date, days: int) -> None:
    if days < 1:
        raise UsageError("a case needs at least one day")
    for name, text in _files([case.day_inputs(first_day + timedelta(days=n)) for n in range(days)]).items():
        (draft / name).write_text(text, encoding="utf-8", newline="")


@contextmanager
def new_folder(folder: Path) -> Iterator[Path]:
    """Yields a hidden folder to write in, whose files reach `folder` only if all goes well."""
    try:
        _require_empty(folder)
        home = next(place for place in (folder.absolute(), *folder.absolute().parents) if place.exists())
        draft = home / f".marketcore-{uuid4().hex}"
        draft.mkdir()
        try:
            yield draft
            _require_empty(folder)
            _move(draft, folder)
        finally:
            shutil.rmtree(draft, ignore_errors=True)
    except OSError as error:
        raise UsageError(f"cannot write a case to {folder}: {error.strerror}") from None


def _require_empty(folder: Path) -> None:
    if folder.exists() and (not folder.is_dir() or any(not p.name.startswith(".") for p in folder.iterdir())):
        raise UsageError(f"{folder} is not empty, and nothing is overwritten; name a new folder")


def _move(draft: Path, folder: Path) -> None:
    if not folder.exists():
        folder.parent.mkdir(parents=True, exist_ok=True)
        draft.rename(folder)
        return
    with ExitStack() as undo:
        # The settings go last: without them, what a killed process leaves cannot pass for a case.
        for file in sorted(draft.iterdir(), key=lambda file: file.name == SETTINGS_FILE):
            undo.callback(file.rename(folder / file.name).unlink)
        undo.pop_all()


def _files(days: list[DayInputs]) -> dict[str, str]:
    settings = days[0].settings
    tables = {name: in_order(name, _joined(name, days)) for name in input_schemas()}
    files = {}
    for name, table in tables.items():
        if name in DEFAULT_OF:
            table = table[_differs_from_default(name, tables, settings.day_ahead.load_bid_share)]
        if len(table) or input_schemas()[name].required:
            files[f"{name}.csv"] = _csv(table, settings.timezone)
    return files | {SETTINGS_FILE: tomli_w.dumps(settings.in_full())}


def _joined(name: str, days: list[DayInputs]) -> pd.DataFrame:
    """One table for all the days. A day's look-ahead gives way to the next day's own rows."""
    first = days[0][name]
    if "end" in first:
        return _whole_outages(name, days)
    if "interval_start" not in first:
        return first
    parts = [first[first["interval_start"].isna()]]
    for inputs in days:
        table, grid = inputs[name], inputs.hourly_grid
        end = grid.end if inputs is days[-1] else grid.start + grid.kept * grid.step
        parts.append(table[table["interval_start"] < end])
    return pd.concat(parts)


def _whole_outages(name: str, days: list[DayInputs]) -> pd.DataFrame:
    """Joins the pieces into which the days' grids cut each outage."""
    whole: list[dict[str, Any]] = []
    seen_until = days[0].hourly_grid.start
    for inputs in days:
        earlier, midnight = list(whole), inputs.hourly_grid.start
        for piece in inputs[name].to_dict("records"):
            for outage in earlier:
                seen = outage | {"start": max(outage["start"], midnight)}
                if seen == piece | {"end": min(piece["end"], seen_until)}:
                    earlier.remove(outage)
                    outage["end"] = piece["end"]
                    break
            else:
                whole.append(piece)
        seen_until = inputs.hourly_grid.end
    return input_schemas()[name].frame(pd.DataFrame(whole))


def _differs_from_default(name: str, tables: dict[str, pd.DataFrame], load_bid_share: float) -> pd.Series:
    """Rows of the series that differ from their default. The rest stay out, to follow an edited forecast."""
    table, key = tables[name], input_schemas()[name].key[1]
    held = pd.merge_asof(
        table, tables[DEFAULT_OF[name]], on="interval_start", by=key, suffixes=("", "_default")
    )
    default = held["mw_default"]
    if name == "scheduled":
        default = default.mask(
            held[key].isin(tables["loads"]["load"]), tidy(load_bid_share * default.to_numpy())
        )
    return table[key].isin(held.loc[held["mw"] != default, key])


def _csv(table: pd.DataFrame, timezone: str) -> str:
    cells = {}
    for name, values in table.items():
        if isinstance(values.dtype, pd.DatetimeTZDtype):
            times = values.dropna().drop_duplicates()
            cells[name] = values.map({time: time.tz_convert(timezone).isoformat() for time in times})
        else:
            cells[name] = values.astype("str").str.removesuffix(".0") if values.dtype == float else values
    return str(pd.DataFrame(cells).to_csv(index=False, lineterminator="\n"))
