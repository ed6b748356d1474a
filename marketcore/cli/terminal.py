"""Standard output is for results, and standard error for all else. Users' text is never markup."""

import json
import logging
import re
import sys
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import asdict
from typing import Any

import typer

from marketcore.errors import FaultsError, MarketError, UsageError

_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f]")


def printable(text: str) -> str:
    """With control characters spelt out, so that a name cannot move the cursor or start a line."""
    return _CONTROL.sub(lambda found: repr(found[0])[1:-1], text)


def say(text: str, err: bool = False) -> None:
    stream = sys.stderr if err else sys.stdout
    lines = "".join(printable(line) + "\n" for line in text.split("\n"))
    encoding = stream.encoding or "utf-8"
    stream.write(lines.encode(encoding, "backslashreplace").decode(encoding))
    stream.flush()


def print_json(value: Mapping[str, Any] | list[Any]) -> None:
    typer.echo(json.dumps(value, allow_nan=False))


class _Warnings(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        say(f"Warning: {record.getMessage()}", err=True)


@contextmanager
def reporting(as_json: bool) -> Iterator[None]:
    """Show the library's warnings, and turn its errors into a message and an exit status."""
    log, handler = logging.getLogger("marketcore"), _Warnings(logging.WARNING)
    log.addHandler(handler)
    try:
        yield
    except MarketError as error:
        notes = getattr(error, "__notes__", [])
        say("\n".join([f"Error: {error}", *notes]), err=True)
        if as_json:
            faults = [asdict(fault) for fault in error.faults] if isinstance(error, FaultsError) else []
            kind = type(error).__name__
            print_json(
                {"status": "failed", "error": kind, "message": str(error), "faults": faults, "notes": notes}
            )
        raise typer.Exit(2 if isinstance(error, UsageError) else 1) from None
    finally:
        log.removeHandler(handler)


@contextmanager
def progress() -> Iterator[Callable[[str, str], None]]:
    """One live line on a terminal. In a log, a line for each step."""
    with live_line() as show:
        yield lambda stage, step: show(f"{stage}: {step}", stage + re.sub(r"\d+", "", step))


@contextmanager
def live_line() -> Iterator[Callable[[str, str], None]]:
    """Takes a text and its kind. A terminal shows the latest text, and a log the first of each kind."""
    if not sys.stderr.isatty():
        seen: set[str] = set()

        def log(text: str, kind: str) -> None:
            if kind not in seen:
                say(text, err=True)
            seen.add(kind)

        yield log
        return

    from rich.console import Console
    from rich.progress import Progress, SpinnerColumn, TextColumn, TimeElapsedColumn

    columns = SpinnerColumn(), TimeElapsedColumn(), TextColumn("{task.description}", markup=False)
    with Progress(*columns, console=Console(stderr=True), transient=True, redirect_stdout=False) as live:
        task = live.add_task("reading the case", total=None)
        yield lambda text, kind: live.update(task, description=text)
