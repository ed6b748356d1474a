"""Clearing one benchmark file."""

import codecs
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated

from typer import Argument, Option, Typer

from marketcore.cli.options import AsJson, Overrides, Spreadsheet
from marketcore.cli.terminal import print_json, reporting, say
from marketcore.errors import UsageError

commands = Typer()


@commands.command()
def clear(
    file: Annotated[str, Argument(metavar="FILE", help="A pglib-uc file (.json) or a MATPOWER case (.m).")],
    gap: Annotated[float | None, Option(metavar="G", help="Relative gap to prove. Default: 0.001.")] = None,
    time_limit: Annotated[
        float | None, Option(metavar="S", help="Seconds of search for a commitment. Default: 600.")
    ] = None,
    threads: Annotated[
        int | None, Option(metavar="N", help="Threads that HiGHS may use. Default: 1.")
    ] = None,
    overrides: Overrides = None,
    out: Annotated[str | None, Option(metavar="DIR", help="Write the tables here, as CSV.")] = None,
    spreadsheet: Spreadsheet = False,
    as_json: AsJson = False,
) -> None:
    """Solve one pglib-uc or MATPOWER file as it stands, and give its schedules and prices.

    Example: marketcore clear case118.m --out results
    """
    with reporting(as_json):
        from marketcore.api.files import clear_file
        from marketcore.api.files.found import COLUMNS
        from marketcore.cli.tables import as_csv

        if spreadsheet and out is None:
            raise UsageError("--spreadsheet needs --out.")
        folder = None if out is None else Path(out).expanduser()
        if folder:
            _refuse_other_files(folder, COLUMNS)
        result = clear_file(
            file, gap=gap, time_limit_s=time_limit, threads=threads, overrides=overrides or ()
        )
        if folder:
            _write(folder, {name: as_csv(rows, spreadsheet) for name, rows in result.tables.items()})
    if result.status != "optimal":
        say(f"Warning: the gap that was asked for is not proven ({result.status}).", err=True)
    if as_json:
        figures = {name: getattr(result, name) for name in ("status", "format", "objective", "bound", "gap")}
        print_json(figures | {"seconds": round(result.seconds, 3), "notes": list(result.notes)})
        return
    lmp = result.tables["prices"]["lmp"].dropna()
    lines = [
        f"Status:    {result.status}, in {result.seconds:.1f} s",
        f"Objective: ${result.objective:,.2f}",
        f"Bound:     ${result.bound:,.2f} (gap {result.gap:.4%})",
        f"Prices:    {lmp.min():,.2f} to {lmp.max():,.2f} $/MWh" if len(lmp) else "Prices:    none",
        *result.notes,
        f"Wrote the tables to {folder}." if folder else "Pass --out for the schedules and prices.",
    ]
    say("\n".join(lines))


@contextmanager
def _writing(folder: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise UsageError(f"Cannot write to {folder}: {error.strerror}.") from None


def _refuse_other_files(folder: Path, columns: Mapping[str, Sequence[str]]) -> None:
    """Only the tables of an earlier `clear` are replaced."""
    with _writing(folder):
        if any(place.is_file() for place in (folder, *folder.parents)):
            raise UsageError(f"Cannot write to {folder}: a file is in the way.")
        for name, own in columns.items():
            if (path := folder / f"{name}.csv").exists():
                with path.open("rb") as file:
                    header = file.readline(1000).removeprefix(codecs.BOM_UTF8).strip()
                if header != ",".join(own).encode():
                    raise UsageError(f"{path} was not written by `clear`, and was left as it is.")


def _write(folder: Path, texts: Mapping[str, bytes]) -> None:
    """A write that fails leaves the earlier tables whole."""
    with _writing(folder):
        folder.mkdir(parents=True, exist_ok=True)
        for name, text in texts.items():
            (folder / f".{name}.csv.draft").write_bytes(text)
        for name in texts:
            (folder / f".{name}.csv.draft").replace(folder / f"{name}.csv")
