"""RTS-GMLC, the Grid Modernization Lab Consortium's reliability test system, as it is published."""

from collections.abc import Iterable
from pathlib import Path

from marketcore.readers.findings import Findings
from marketcore.readers.rts_gmlc.requirements import as_totals
from marketcore.readers.rts_gmlc.settings import DEFAULTS, RtsSettings, assumptions
from marketcore.readers.rts_gmlc.source import read_source
from marketcore.readers.rts_gmlc.tables import ORIGINS, convert, reference_levels
from marketcore.readers.rts_gmlc.timeseries import read_series
from marketcore.readers.rules import check_tables
from marketcore.readers.rules_network import check_settings
from marketcore.readers.settings_file import with_overrides
from marketcore.readers.table_case import TableCase


def read_rts_gmlc(folder: Path, overrides: Iterable[str], findings: Findings) -> TableCase:
    """`folder` holds `gen.csv`. With faults in `findings`, the case is only good for finding more."""
    settings = with_overrides(RtsSettings, DEFAULTS, overrides)
    reading = settings.rts_gmlc
    source = read_source(folder, findings, settings.files)
    if findings.faults:
        return TableCase(settings.market, {}, {})
    series = read_series(folder, source, reading, settings.timezone, findings, settings.files)
    tables = convert(source, reading, findings)
    check_tables(tables, ORIGINS, settings.timezone, findings)
    check_settings(settings.market, tables, findings)
    tables["reserve_products"], series["reserve_requirements"], series["rt_reserve_requirements"] = as_totals(
        tables["reserve_products"], series["reserve_requirements"], series["rt_reserve_requirements"], reading
    )
    if settings.mitigation.enabled:
        tables |= reference_levels(tables)
    return TableCase(settings.market, tables, series, (*assumptions(settings), *findings.notes))
