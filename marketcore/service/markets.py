"""The markets that a deployment serves, as its environment names them."""

import os
import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import timedelta
from pathlib import Path

from marketcore.domain.case import Case
from marketcore.domain.settings import Settings
from marketcore.errors import UsageError
from marketcore.readers import built_in, open_case
from marketcore.readers.findings import Findings
from marketcore.readers.rts_gmlc.source import source_folder
from marketcore.readers.settings_file import SETTINGS_FILE, read_settings
from marketcore.readers.table import existing_folder
from marketcore.readers.workbook import is_workbook
from marketcore.store.digest import json_digest

CASES_VARIABLE = "MARKETCORE_CASES"
POLL_VARIABLE = "MARKETCORE_POLL_S"


@dataclass(frozen=True)
class Market:
    folder: Path | None  # None: the built-in market

    @property
    def label(self) -> str:
        """Starts its DAGs' names. It is the folder's, so the DAGs outlast a fault in the case's files."""
        if self.folder is None:
            return "built-in"
        name = self.folder.name
        plain = "-".join(re.findall(r"[A-Za-z0-9_]+", name))[:60]
        return name if plain == name else f"{plain or 'market'}-{json_digest(name)[:6]}"

    def case(self) -> Case:
        return open_case(self.folder)

    def settings(self) -> Settings:
        """Where the layout allows, without reading the tables, which may be large or at fault."""
        folder = self.folder or Path(built_in.__file__).with_name("case")
        if not is_workbook(folder) and not source_folder(existing_folder(folder)):
            path = folder / SETTINGS_FILE
            if path.is_file() and (settings := read_settings(path, (), Findings())[0]):
                return settings
        return self.case().settings


def deployed_markets() -> list[Market]:
    """`FOLDER/*` stands for every folder inside. With no case: the built-in market."""
    folders: list[Path] = []
    for entry in map(Path, filter(None, os.environ.get(CASES_VARIABLE, "").split(os.pathsep))):
        if entry.name == "*":
            inside = existing_folder(entry.parent).iterdir()
            folders += sorted(path for path in inside if path.is_dir() and not path.name.startswith("."))
        else:
            folders.append(entry)
    markets = [Market(folder) for folder in folders] or [Market(None)]
    require_distinct(markets, [market.label for market in markets], "their folders")
    return markets


def require_distinct(markets: Sequence[Market], names: Sequence[str], whose: str) -> None:
    for market, name in zip(markets, names, strict=True):
        if (first := markets[names.index(name)]) is not market:
            raise UsageError(
                f"The cases {first.folder} and {market.folder} share the name {name!r}. Give {whose} "
                "different names."
            )


def poll() -> timedelta:
    """How long a task rests before it looks at the store again."""
    text = os.environ.get(POLL_VARIABLE) or "10"
    if not re.fullmatch(r"[1-9]\d{0,2}", text):
        raise UsageError(f"{POLL_VARIABLE} is {text!r}. It must be a whole number of seconds, 1 to 999.")
    return timedelta(seconds=int(text))
