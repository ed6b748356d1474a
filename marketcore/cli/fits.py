"""Fitting the ORDC to history."""

from typing import Annotated

from typer import Option, Typer

from marketcore.cli.options import DATE, AsJson, CasePlace, Format, Overrides
from marketcore.cli.terminal import print_json, reporting, say

commands = Typer()


@commands.command("fit-ordc")
def fit(
    case: CasePlace,
    first: Annotated[
        str | None, Option("--from", metavar=DATE, help="Default: the case's first day.")
    ] = None,
    last: Annotated[str | None, Option("--to", metavar=DATE, help="Included. Default: its last day.")] = None,
    min_samples: Annotated[
        int, Option(metavar="N", help="With fewer, an hour takes its season's estimate, or the whole year's.")
    ] = 30,
    exclude: Annotated[
        list[str] | None, Option(metavar="NAME", help="Leave out a load, a generator or a fuel. Repeatable.")
    ] = None,
    overrides: Overrides = None,
    out: Annotated[
        str | None, Option(metavar="PLACE", help="Write to this file, or this folder's ordc_errors.csv.")
    ] = None,
    overwrite: Annotated[bool, Option("--overwrite", help="Let --out replace a file.")] = False,
    as_json: AsJson = False,
) -> None:
    """Estimate the ORDC's mean and sigma by season and hour from a case's history.

    Example: marketcore fit-ordc my-case --out my-case
    """
    with reporting(as_json):
        from marketcore.api.fits import fit_ordc
        from marketcore.cli.tables import print_table, records

        found = fit_ordc(
            case,
            first,
            last,
            min_samples=min_samples,
            exclude=exclude or (),
            overrides=overrides or (),
            out=out,
            overwrite=overwrite,
        )
    if as_json:
        print_json(
            {
                "status": "done",
                **{name: str(getattr(found, name)) for name in ("first_day", "last_day")},
                **{name: getattr(found, name) for name in ("samples", "mean_mw", "sigma_mw")},
                **{name: records(getattr(found, name)) for name in ("estimates", "ordc_errors")},
                "notes": list(found.notes),
                "file": found.file and str(found.file),
            }
        )
        return
    print_table(found.estimates, Format.TABLE, spreadsheet=False)
    whole = (
        f"All hours of {found.first_day} to {found.last_day}: mean {found.mean_mw:,.1f} MW, "
        f"sigma {found.sigma_mw:,.1f} MW, from {found.samples:,} samples."
    )
    written = f"Wrote {found.file}." if found.file else "Nothing was written. Pass --out to keep the fit."
    say("\n".join(["", whole, *found.notes, written]))
