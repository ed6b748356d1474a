"""Awards, meters and prices that were made elsewhere, for `settle`."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from marketcore.domain.schema import Tables
from marketcore.domain.settings import AS_SHOWN, Files
from marketcore.errors import UsageError
from marketcore.readers.findings import Findings, suggestion
from marketcore.readers.price_file import Prices
from marketcore.readers.price_intervals import one_table
from marketcore.readers.settings_file import SETTINGS_FILE, read_settings
from marketcore.readers.settlement_folder import MARKETS, Recognised, SettlementFolder
from marketcore.readers.table import existing_folder


@dataclass(frozen=True)
class SettlementFiles:
    tables: Tables  # `awards`, `meter`, `da_prices` and `rt_prices`, with UTC times, `file` and `line`
    sources: pd.DataFrame  # each file's `table`, `layout` and `clock`
    timezone: str  # the user's, else the operator's, else UTC
    notes: tuple[str, ...]


def read_settlement_files(place: Path | str, timezone: str | None = None) -> SettlementFiles:
    """Each table is a file, or a folder of files. `timezone` is the clock of times that have no offset."""
    path, findings, files = existing_folder(place), Findings(), AS_SHOWN
    try:
        Files.model_validate({"timezone": timezone})
    except ValueError:
        raise UsageError(f"{timezone!r} is no time zone; use a name such as America/New_York.") from None
    clock = timezone
    if (path / SETTINGS_FILE).exists():
        settings, market_clock = read_settings(path / SETTINGS_FILE, (), findings)
        files = settings.files if settings else files
        clock, timezone = timezone or files.timezone or market_clock, timezone or market_clock
    folder = SettlementFolder(path, files.model_copy(update={"timezone": clock}), findings)
    tables, prices = {}, {}
    for market, (power, price) in MARKETS.items():
        tables[power] = folder.power(power)
        prices[market] = folder.prices(price, market, set(tables[power]["bus"].dropna().unique()))
    _check_clocks(folder.recognised, clock, findings)
    findings.refuse(str(path))

    timezone = timezone or next((each.timezone for each in folder.recognised if each.timezone), "UTC")
    for market, (power, price) in MARKETS.items():
        tables[price] = one_table(prices[market], market, timezone, findings)
        _check_buses(tables[power], price, prices[market], findings)
    findings.refuse(str(path))
    sources = pd.DataFrame(folder.recognised)[["table", "file", "layout", "clock"]]
    return SettlementFiles(tables, sources, timezone, tuple(dict.fromkeys(findings.notes)))


def _check_clocks(files: list[Recognised], clock: str | None, findings: Findings) -> None:
    """Times with no offset are all on one clock, whichever it is. But they cannot be laid beside others."""
    operators = list({each.operator: each for each in files if each.timezone}.values())
    for other in operators[1:]:
        findings.fault(
            other.file, f"is {other.operator}'s, but {operators[0].file} is {operators[0].operator}'s"
        )
    placed = [each for each in files if not each.lacks_clock]
    if clock is None and placed:
        likely = operators[0].timezone if operators else "America/New_York"
        for first in {each.table: each for each in reversed(files) if each.lacks_clock}.values():
            findings.fault(
                first.file,
                f"has times with no offset, which cannot be matched with those of {placed[-1].file}; "
                f"name their clock, as in --timezone {likely}, or add a {SETTINGS_FILE} that does",
            )


def _check_buses(power: pd.DataFrame, table: str, files: Mapping[str, Prices], findings: Findings) -> None:
    names = pd.concat([each.names for each in files.values()]).dropna().unique().tolist()
    where = next(iter(files)) if len(files) == 1 else table
    for file, rows in power[~power["bus"].isin(names)].drop_duplicates("bus").groupby("file"):
        findings.rows(
            file,
            rows.set_index("line"),
            "bus",
            lambda row: f"{where} has no price for bus {row['bus']!r}{suggestion(row['bus'], names)}",
        )
