"""Commands that keep a market running."""

import sys
from importlib.util import find_spec
from pathlib import Path
from typing import Annotated

from typer import Argument, Option, Typer

from marketcore.cli.options import StorePlace
from marketcore.cli.terminal import reporting, say
from marketcore.errors import UsageError

commands = Typer()


@commands.command()
def up(
    cases: Annotated[
        list[str] | None,
        Argument(metavar="[CASE]...", help="A case for each market. Default: the built-in market."),
    ] = None,
    port: Annotated[
        int, Option(min=1, max=65535, metavar="P", help="Of Airflow's page, on 127.0.0.1.")
    ] = 8080,
    store: StorePlace = None,
    home: Annotated[
        str, Option(metavar="DIR", help="For Airflow's database, logs and password.")
    ] = "marketcore-airflow",
) -> None:
    """Run markets every day on Airflow, until Ctrl-C.

    Example: marketcore up my-case --port 8081
    """
    with reporting(as_json=False):
        if sys.platform == "win32":
            raise UsageError("Airflow does not run on Windows. Use WSL, or the Compose stack in docker/.")
        if not (find_spec("airflow") and find_spec("psutil")):
            raise UsageError(
                "`marketcore up` needs Airflow, which is an extra. In marketcore's folder, run "
                '`pip install ".[airflow]"` or `uv sync --extra airflow`.'
            )
        from marketcore.service.up import up

        up([Path(case).expanduser() for case in cases or ()], store, Path(home).expanduser(), port, say)
