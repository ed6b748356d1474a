"""RTS-GMLC, the Grid Modernization Lab Consortium's reliability test system, as it is published.

Other systems in its layout are read too.
"""

from collections.abc import Iterable
from pathlib import Path

from marketcore.readers.findings import Findings
from marketcore.readers.magnitudes import check_sizes_of_settings
from marketcore.readers.rts_gmlc.look_alikes import with_initial_status, with_plain_cells, with_series
from marketcore.readers.rts_gmlc.requirements import as_totals
from marketcore.readers.rts_gmlc.settings import DEFAULTS, RtsSettings, assumptions, defaults_for
from marketcore.readers.rts_gmlc.source import read_source
from marketcore.readers.rts_gmlc.tables import ORIGINS, convert, reference_levels
from marketcore.readers.rts_gmlc.timeseries import read_series
from marketcore.readers.rules import check_tables
from marketcore.readers.rules_network import check_settings
from marketcore.readers.rules_penalties import check_offers_below_voll
from marketcore.readers.settings_file import with_overrides
from marketcore.readers.table_case import TableCase


def read_rts_gmlc(folder: Path, overrides: Iterable[str], findings: Findings) -> TableCase:
    """`folder` holds `gen.csv`. With faults in `findings`, the case is only good for finding more."""
    overrides = list(overrides)
    settings = with_overrides(RtsSettings, DEFAULTS, overrides)
    reading = settings.rts_gmlc
    source = read_source(folder, findings, settings.files)
    if findings.faults:
        return TableCase(settings.market, {}, {})
    source = with_plain_cells(source, findings)
    series = read_series(folder, source, reading, settings.timezone, findings, settings.files)
    source["gen"] = with_series(source["gen"], series, reading, findings)
    source["gen"] = with_initial_status(source["gen"], folder, findings, settings.files)
    if source["gen"]["PMax MW"].hasnans:
        return TableCase(settings.market, {}, {})
    settings = with_overrides(RtsSettings, defaults_for(source["gen"], series["forecast"]), overrides)
    tables = convert(source, reading, findings)
    check_tables(tables, ORIGINS, settings.timezone, findings)
    check_settings(settings, tables, findings)
    check_sizes_of_settings(settings, findings)
    check_offers_below_voll(settings, tables, ORIGINS, findings)
    tables["reserve_products"], series["reserve_requirements"], series["rt_reserve_requirements"] = as_totals(
        tables["reserve_products"], series["reserve_requirements"], series["rt_reserve_requirements"], reading
    )
    if settings.mitigation.enabled:
        tables |= reference_levels(tables)
    return TableCase(settings.market, tables, series, (*assumptions(settings, source), *findings.notes))
