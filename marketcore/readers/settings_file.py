"""Settings from `market.toml` or a workbook's sheet, and from `--set`."""

import copy
import tomllib
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any, TypeVar, get_args

from pydantic import BaseModel, ValidationError

from marketcore.domain.schema import Column
from marketcore.domain.settings import CASE_FORMAT, Settings
from marketcore.errors import UsageError
from marketcore.readers import limits
from marketcore.readers.csv_file import read_text
from marketcore.readers.findings import LISTED, Findings, nearest
from marketcore.readers.formats import Source
from marketcore.readers.sheet import as_seen
from marketcore.readers.table import layout, read_table

SETTINGS_FILE = "market.toml"

Model = TypeVar("Model", bound=Settings)

_SHEET = layout(
    "market", ("setting",), Column("setting", "text", ""), Column("value", "text", "", optional=True)
)
_DEEPEST = 10
_ALIASES = {"ordc.voll": "penalties", "penalties.voll": "ordc"}  # setting one takes the other away


def read_settings(path: Path, overrides: Iterable[str], findings: Findings) -> tuple[Settings | None, str]:
    """The settings, unless they are at fault; and a time zone with which to check the tables regardless."""
    if (text := read_text(path, findings, most_bytes=limits.SETTINGS_BYTES)) is None:
        return None, "UTC"
    try:
        given = _toml("\n".join(map(as_seen, text.split("\n"))))
    except ValueError as error:
        findings.fault(path.name, f"is not valid TOML: {error}")
        return None, "UTC"
    return _checked(given, overrides, path.name, _lines(text), findings)


def read_settings_sheet(
    sheet: Source, overrides: Iterable[str], findings: Findings
) -> tuple[Settings | None, str]:
    """As `read_settings`, from a row for each setting. Keys and values are those of `--set`."""
    before = len(findings.faults)
    rows = read_table(sheet, _SHEET, "UTC", findings, foreign=True)
    if rows is None or len(findings.faults) > before:
        return None, "UTC"
    given: dict[str, Any] = {}
    types, rows = dict(_types(Settings)), rows.dropna()
    findings.rows(
        sheet.name, rows[~rows["setting"].isin(types)], "setting", lambda r: _unknown(r["setting"], Settings)
    )
    rows = rows[rows["setting"].isin(types)]
    for key, text in zip(rows["setting"], rows["value"], strict=True):
        section, _, name = key.rpartition(".")
        (given.setdefault(section, {}) if section else given)[name] = _value(text, types[key])
    return _checked(
        given, overrides, sheet.name, dict(zip(rows["setting"], rows.index, strict=True)), findings
    )


def _toml(text: str) -> dict[str, Any]:
    """Raises ValueError. The parser's time grows as the square of a key's length."""
    for number, line in enumerate(text.split("\n"), start=1):
        if len(line) > limits.SETTING_CHARACTERS and not line.lstrip().startswith("#"):
            raise ValueError(
                f"line {number} is longer than the limit, {limits.SETTING_CHARACTERS:,} characters"
            )
    try:
        given = tomllib.loads(text)
    except RecursionError:
        raise ValueError("it is nested too deeply") from None
    level: list[Any] = [given]
    for _ in range(_DEEPEST):
        inner = (each.values() if isinstance(each, dict) else each for each in level)
        level = [each for values in inner for each in values if isinstance(each, dict | list)]
    if level:
        raise ValueError("it is nested too deeply")
    return given


def _checked(
    given: Mapping[str, Any],
    overrides: Iterable[str],
    source: str,
    lines: Mapping[str, int],
    findings: Findings,
) -> tuple[Settings | None, str]:
    merged, keys = _overridden(Settings, given, overrides)
    errors = _errors(Settings, merged)
    own = _errors(Settings, given)
    _refuse([cause for key, cause in errors.items() if key in keys or key not in own])
    for key, cause in errors.items():
        findings.fault(source, cause, lines.get(key))
    timezone = "UTC" if "timezone" in errors else merged["timezone"]
    return None if errors else Settings.model_validate(merged), timezone


def with_overrides(model: type[Model], defaults: Mapping[str, Any], overrides: Iterable[str]) -> Model:
    """Settings for a market that has no settings file."""
    merged, _ = _overridden(model, defaults, overrides)
    _refuse(list(_errors(model, merged).values()))
    return model.model_validate(merged)


def _refuse(causes: list[str]) -> None:
    if causes:
        raise UsageError("\n".join(f"--set: {cause}" for cause in causes))


def _types(model: type[BaseModel], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for name, field in model.model_fields.items():
        options = (field.annotation, *get_args(field.annotation))
        if section := next((o for o in options if isinstance(o, type) and issubclass(o, BaseModel)), None):
            yield from _types(section, f"{name}.")
        else:
            yield prefix + name, field.annotation


def _unknown(key: str, model: type[BaseModel]) -> str:
    known = [name for name, _ in _types(model)]
    if inside := [name for name in known if name.startswith(f"{key}.")]:
        return f"{key} is a group of settings, such as {inside[0]}"
    sections = {name.partition(".")[0] for name in known}
    misplaced = [name for name in known if name.rpartition(".")[2] == key.rpartition(".")[2]]
    meant = nearest(key, {*known, *sections}, 0.8) or nearest(key, misplaced or known, 0)
    return f"{key} is no setting; did you mean {meant}?"


def _overridden(
    model: type[BaseModel], given: Mapping[str, Any], overrides: Iterable[str]
) -> tuple[dict[str, Any], set[str]]:
    merged, types = copy.deepcopy(dict(given)), dict(_types(model))
    keys, causes = set[str](), []
    for override in overrides:
        key, equals, text = (part.strip() for part in override.partition("="))
        if not equals or not key:
            causes.append(f"{override!r} is not KEY=VALUE")
        elif len(override) > limits.SETTING_CHARACTERS:
            causes.append(f"{key[:40]} is longer than the limit, {limits.SETTING_CHARACTERS:,} characters")
        elif key not in types:
            causes.append(_unknown(key, model))
        else:
            section, _, name = key.rpartition(".")
            if section and not isinstance(merged.get(section), dict):
                merged[section] = {}
            (merged[section] if section else merged)[name] = _value(text, types[key])
            if isinstance(other := merged.get(_ALIASES.get(key, "")), dict):
                other.pop(name, None)
            keys.add(key)
    _refuse(causes)
    if merged.get("ordc") == {"enabled": False}:
        del merged["ordc"]
    return merged, keys


def _value(text: str, kind: Any) -> Any:
    try:
        value = _toml(f"value = {text.lower() if text.lower() in ('true', 'false') else text}")["value"]
    except ValueError:
        return text
    return text if kind in (str, str | None) and not isinstance(value, str) else value


def _errors(model: type[BaseModel], given: Mapping[str, Any]) -> dict[str, str]:
    """Each wrong setting's key, and a sentence on it."""
    causes = {}
    for key, kind in _types(model):
        section, _, name = key.rpartition(".")
        values = given.get(section) if section else given
        # Pydantic would read `true` as the number 1.
        if kind in (int, float, float | None) and isinstance(values, dict) and type(values.get(name)) is bool:
            causes[key] = f"{key} should be a number"
    try:
        model.model_validate(given)
    except ValidationError as failure:
        for error in failure.errors():
            key = ".".join(str(part) for part in error["loc"][:2])
            message = error["msg"].removeprefix("Value error, ").removeprefix("Input ")
            if error["type"] in ("extra_forbidden", "model_type"):
                causes[key] = _unknown(key, model) if len(causes) < LISTED else f"{key} is no setting"
            elif error["type"] == "missing":
                causes[key] = f"{key} must be given"
            elif key == "format" and error["type"] == "less_than_equal":
                causes[key] = (
                    f"format {error['input']} needs a newer marketcore; this one reads {CASE_FORMAT}"
                )
            elif error["type"] == "value_error":
                causes[key] = message
            else:
                message = message.replace("False", "false")
                causes[key] = f"{key} is {error['input']!r}, but {message[0].lower()}{message[1:]}"
    return causes


def _lines(text: str) -> dict[str, int]:
    """The line of each key."""
    section, lines = "", dict[str, int]()
    for number, line in enumerate(text.split("\n"), start=1):
        content = line.partition("#")[0].strip()
        if content.startswith("["):
            section, content = content.strip("[] "), ""
        if key := ".".join(filter(None, (section, content.partition("=")[0].strip()))):
            lines.setdefault(key, number)
    return lines
