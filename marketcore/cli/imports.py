"""Importing other tools' cases."""

import shlex
from typing import Annotated

from typer import Argument, Option, Typer

from marketcore.cli.options import DATE, AsJson, Overrides
from marketcore.cli.terminal import print_json, reporting, say

commands = Typer()


@commands.command("import")
def import_(
    source: Annotated[
        str,
        Argument(metavar="SOURCE", help="An RTS-GMLC or PyPSA folder, or a MATPOWER or pglib-uc file."),
    ],
    out: Annotated[str, Option(metavar="CASE", help="A new or empty folder.")],
    first: Annotated[
        str | None, Option("--from", metavar=DATE, help="The first day. Data with no dates starts on it.")
    ] = None,
    last: Annotated[
        str | None, Option("--to", metavar=DATE, help="The last day. Default: the data's, or the 31st.")
    ] = None,
    load_shape: Annotated[
        str | None, Option(metavar="FILE", help="For MATPOWER: a table of share or mw through time.")
    ] = None,
    overrides: Overrides = None,
    as_json: AsJson = False,
) -> None:
    """Write another tool's data as a case, and list what was assumed or lost.

    Example: marketcore import case118.m --out my-case --from 2026-06-11
    """
    with reporting(as_json):
        from marketcore.api.imports import import_case
        from marketcore.readers.importers import NOTES_FILE
        from marketcore.readers.importers.request import listed

        found = import_case(source, out, first, last, load_shape=load_shape, overrides=overrides or ())
    if as_json:
        days = {"first_day": str(found.first_day), "last_day": str(found.last_day)}
        notes = {"assumed": found.assumed, "not_carried": found.not_carried}
        print_json({"status": "done", "format": found.format, "folder": out} | days | notes)
        return
    closing = (
        f"Wrote a case from {found.format} for {found.first_day} to {found.last_day}, with these lists in "
        f"{NOTES_FILE}. Run it with:\n  marketcore run {shlex.quote(out)}"
    )
    say(f"{listed(found.assumed, found.not_carried)}\n\n{closing}")
