"""Writes docs/reference from the schemas and the settings. Run it after a change to either."""

import json
import tomllib
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from pydantic import BaseModel

from marketcore.domain.schema import Column, Schema, input_schemas, result_schemas
from marketcore.readers.magnitudes import size_range
from marketcore.readers.rts_gmlc.settings import RtsSettings

ROOT = Path(__file__).resolve().parents[1]
FOLDER = ROOT / "docs" / "reference"

_MADE = "<!-- Made by docs/make_reference.py. Edit {}, and run that. -->"
_CASE_FILES = """
Every table of a [case](../cases.md), and of what is [submitted](../inputs.md) for a day. Settings are in
[`market.toml`](settings.md). A column that is not required may be absent or empty. Names are text: `007` is
not `7`. A flag is 1 or 0. A time with no offset is on the market's clock. No two rows have the same key.
"""
_RESULTS = """
Every table that a stage publishes, as `marketcore show TABLE` [prints it](../usage.md). Times are ISO 8601
with their offset. A flag is 1 or 0, and money is exact cents. No two rows have the same key. The
look-ahead's rows, and with them the column `advisory`, are given only on request. `show` may add the
columns `day`, `stage` and `held`.
"""
_SETTINGS = """
A setting such as `solver.gap` is the key `gap` under `[solver]` in a case's `market.toml`. `--set
solver.gap=0.01` changes it for one command. A section may be left out, and its required settings with it.
[RTS-GMLC and the built-in market](../cases.md) have some defaults of their own.
"""
_TYPES = {"boolean": "true or false", "string": "text", "array": "list of text"}
_UNITS = {"mw": "MW", "h": "h", "min": "min", "s": "s", "price": "$/MWh", "voll": "$/MWh"}  # by a name's end
_BOUNDS = {"minimum": "≥", "exclusiveMinimum": ">", "maximum": "≤", "exclusiveMaximum": "<"}


def pages() -> dict[str, str]:
    """Each page's text, by its file's name."""
    return {
        "case-files.md": _page(
            "Case files", "schemas/inputs", _CASE_FILES, _tables("inputs", input_schemas())
        ),
        "results.md": _page(
            "Result tables", "schemas/results", _RESULTS, _tables("results", result_schemas())
        ),
        "settings.md": _page("Settings", "marketcore/domain/settings.py", _SETTINGS, settings(RtsSettings)),
    }


def _page(title: str, source: str, opening: str, blocks: Iterable[str]) -> str:
    return "\n\n".join([f"# {title}", _MADE.format(source), opening.strip(), *blocks]) + "\n"


def _grid(heads: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    """A bar would end the cell, and two dollar signs would begin a formula."""
    cells = ([cell.replace("|", r"\|").replace("$", r"\$") for cell in row] for row in rows)
    lines = [f"| {' | '.join(row)} |" for row in (heads, *cells)]
    return "\n".join([lines[0], "|---" * len(heads) + "|", *lines[1:]])


def _code(names: Iterable[object]) -> str:
    return ", ".join(f"`{name}`" for name in names)


def _link(table: str) -> str:
    return f"[`{table}`](#{table})"


def _tables(group: str, schemas: Mapping[str, Schema]) -> Iterator[str]:
    yield ", ".join(map(_link, schemas))
    for name, schema in schemas.items():
        facts = ["Every case needs it."] * schema.required
        if group == "results":
            facts.append(f"Published by {_code(schema.stages)}.")
        elif schema.read_by:
            facts.append(f"Read by {_code(schema.read_by)}.")
        like = tomllib.loads((ROOT / "schemas" / group / f"{name}.toml").read_text("utf-8")).get("like")
        if like:
            facts.append(f"It has the columns of {_link(like)}.")
        elif schema.key:
            facts.append(f"Key: {_code(schema.key)}.")
        yield from (f"## {name}", "\n".join([schema.about, " ".join(facts)]).strip())
        if not like:
            yield columns(schema.columns.values(), is_input=group == "inputs", table=name)


def columns(listed: Iterable[Column], is_input: bool, table: str = "") -> str:
    rows = []
    for column in listed:
        limits = (("≥", column.min), (">", column.above), ("≤", column.max))
        allowed = [f"{sign} {limit:g}" for sign, limit in limits if limit is not None]
        if is_input and table and (sizes := size_range(table, column)):
            allowed += [f"size ≥ {sizes[0]:g}"] * (sizes[0] > 0)
            allowed += [f"size ≤ {sizes[1]:,.0f}"] * (column.max is None)
        if column.values:
            allowed.append(_code(column.values))
        if column.refers:
            allowed.append("a name in " + " or ".join(map(_link, column.refers)))
        if not is_input:
            absent = "may be empty" * column.nullable
        elif column.default is not None:
            absent = f"`{column.default}`"
        else:
            absent = "empty" if column.optional else "required"
        rows.append((f"`{column.name}`", column.type, column.unit, absent, ", ".join(allowed), column.about))
    return _grid(("Column", "Type", "Unit", "Default" if is_input else "Empty", "Allowed", "Meaning"), rows)


def settings(model: type[BaseModel]) -> Iterator[str]:
    whole = model.model_json_schema()
    fields = {name: _unless_absent(field) for name, field in whole["properties"].items()}
    yield _section(
        "", whole | {"properties": {n: field for n, field in fields.items() if "$ref" not in field}}
    )
    for name, field in fields.items():
        if "$ref" in field:
            section = whole["$defs"][field["$ref"].rpartition("/")[2]]
            yield from filter(None, (f"## {name}", section.get("description"), _section(f"{name}.", section)))


def _unless_absent(field: Mapping[str, Any]) -> dict[str, Any]:
    """What a setting that may be left out is, when it is given."""
    given = (option for option in field.get("anyOf", ()) if option.get("type") != "null")
    return {**next(given, {}), **field}


def _section(prefix: str, section: Mapping[str, Any]) -> str:
    rows = []
    for name, field in section["properties"].items():
        field = _unless_absent(field)
        kind = field.get("format") or _TYPES.get(field["type"], field["type"])
        about = field.get("description", "")
        unit = "$/MWh" if "$/MWh" in about else _UNITS.get(name.rpartition("_")[2], "")
        default = "not set" if field.get("default") is None else f"`{json.dumps(field['default'])}`"
        allowed = [f"{sign} {field[bound]:g}" for bound, sign in _BOUNDS.items() if bound in field]
        choices = field.get("enum", [field["const"]] if "const" in field else [])
        rows.append(
            (
                f"`{prefix}{name}`",
                kind,
                unit,
                "required" if name in section.get("required", ()) else default,
                _code(choices) or ", ".join(allowed),
                about,
            )
        )
    return _grid(("Setting", "Type", "Unit", "Default", "Allowed", "Meaning"), rows)


if __name__ == "__main__":
    FOLDER.mkdir(exist_ok=True)
    for file, text in pages().items():
        (FOLDER / file).write_text(text, encoding="utf-8", newline="\n")
