"""What users may rely on, a line each. `python -m tests.surface` adds what is new to the list."""

import dataclasses
import inspect
from pathlib import Path

from typer.main import get_command

import marketcore
from marketcore.cli import app
from marketcore.domain.schema import input_schemas, result_schemas

PINNED = Path(__file__).with_name("surface.txt")
SETTINGS = Path(__file__).parents[1] / "docs" / "reference" / "settings.md"  # made from the code


def _arguments(name, function):
    yield f"python {name}()"
    for place, each in enumerate(inspect.signature(function).parameters.values()):
        where = f" at {place}" if each.kind == each.POSITIONAL_OR_KEYWORD else ""
        if each.name != "self":
            yield f"python {name}({each.name}){where}{' required' * (each.default is each.empty)}"


def _python():
    for name in marketcore.__all__:
        if not inspect.isclass(found := getattr(marketcore, name)):
            yield from _arguments(name, found)
            continue
        yield f"python {name}"
        fields = [each.name for each in dataclasses.fields(found)] if dataclasses.is_dataclass(found) else []
        for member in {*fields, *vars(found)}:
            if member.startswith("_"):
                continue
            if inspect.isfunction(method := vars(found).get(member)):
                yield from _arguments(f"{name}.{member}", method)
            else:
                yield f"python {name}.{member}"


def _commands(command, path):
    yield f"command {path}"
    for parameter in command.params:
        yield from (f"command {path} {name}" for name in (*parameter.opts, *parameter.secondary_opts))
    for name, each in getattr(command, "commands", {}).items():
        yield from _commands(each, f"{path} {name}")


def surface():
    lines = {*_python(), *_commands(get_command(app), "marketcore")}
    for kind, schemas in (("input", input_schemas()), ("result", result_schemas())):
        lines |= {f"{kind} {t}.{name} {c.type}" for t, s in schemas.items() for name, c in s.columns.items()}
    rows = SETTINGS.read_text().splitlines()
    return lines | {f"setting {row.split('`')[1]}" for row in rows if row.startswith("| `")}


def pinned():
    return set(PINNED.read_text().splitlines())


if __name__ == "__main__":
    PINNED.write_text("".join(f"{line}\n" for line in sorted(pinned() | surface())))
