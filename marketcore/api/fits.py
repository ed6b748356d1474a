"""Fitting the ORDC to history."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import date
from pathlib import Path

import pandas as pd

from marketcore.api.arguments import Place, as_date, as_folder, as_list
from marketcore.domain.ordc_fit import fit_errors
from marketcore.errors import Fault, InputError, UsageError


@dataclass(frozen=True)
class OrdcFit:
    """`samples`, `mean_mw` and `sigma_mw` are those of all hours together. See docs/fit-ordc.md."""

    first_day: date
    last_day: date
    samples: int
    mean_mw: float
    sigma_mw: float
    estimates: pd.DataFrame = field(repr=False)
    ordc_errors: pd.DataFrame = field(repr=False)
    notes: tuple[str, ...]
    file: Path | None


def fit_ordc(
    case: Place,
    first_day: date | str | None = None,
    last_day: date | str | None = None,
    *,
    min_samples: int = 30,
    exclude: Sequence[str] = (),
    overrides: Sequence[str] = (),
    out: Place | None = None,
    overwrite: bool = False,
) -> OrdcFit:
    """Estimate the hour-ahead error in net load by season and hour. `out` gets it as a case's table."""
    from marketcore.readers import open_case
    from marketcore.readers.history import net_load_errors
    from marketcore.readers.table_case import TableCase
    from marketcore.readers.table_file import write_table

    if overwrite and out is None:
        raise UsageError("--overwrite needs --out.")
    if min_samples < 2:
        raise UsageError("--min-samples must be at least 2, as one sample has no deviation.")
    opened = open_case(as_folder(case), as_list(overrides))
    if not isinstance(opened, TableCase) or not opened.days:
        raise InputError("There is no history of errors to fit:", [Fault("forecast", "has no rows")])
    first = opened.days[0] if first_day is None else max(as_date(first_day), opened.days[0])
    last = opened.days[1] if last_day is None else min(as_date(last_day), opened.days[1])
    if last < first:
        raise UsageError(f"No day of that range is in the data, {opened.days[0]} to {opened.days[1]}.")
    error_mw, notes = net_load_errors(opened, first, last, as_list(exclude))
    whole, estimates, errors = fit_errors(error_mw, min_samples)

    if gaps := int(error_mw.isna().sum()):
        notes.append(f"{gaps:,} of {len(error_mw):,} hours lack a forecast or an actual, and are left out.")
    for basis, wider in (("season", "their whole season"), ("all", "all hours together")):
        if count := int((estimates["basis"] == basis).sum()):
            notes.append(
                f"{count} of {len(estimates)} estimates have fewer than {min_samples} samples of their own, "
                f"or no spread, and rest on {wider}."
            )
    if not opened.settings.active_ordc:
        notes.append("The case has no ORDC, so these figures change nothing until `[ordc]` gives it one.")
    file = None if out is None else write_table("ordc_errors", errors, as_folder(out), overwrite)
    return OrdcFit(
        first, last, whole.samples, whole.mean_mw, whole.sigma_mw, estimates, errors, tuple(notes), file
    )
