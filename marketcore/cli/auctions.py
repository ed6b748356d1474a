"""The FTR auction."""

from typing import Annotated

from typer import Option, Typer

from marketcore.cli.options import DATE, AsJson, CasePlace, Format, Overrides
from marketcore.cli.terminal import print_json, reporting, say

commands = Typer()


@commands.command()
def auction(
    case: CasePlace,
    bids: Annotated[str | None, Option(metavar="FILE", help="Default: the case's ftr_bids.csv.")] = None,
    day: Annotated[
        str | None, Option(metavar=DATE, help="Its load weighs zones. Default: the case's first day.")
    ] = None,
    overrides: Overrides = None,
    afresh: Annotated[bool, Option("--afresh", help="Give up the rights that the case holds.")] = False,
    out: Annotated[
        str | None, Option(metavar="PLACE", help="Write all rights to this file, or this folder's ftrs.csv.")
    ] = None,
    overwrite: Annotated[bool, Option("--overwrite", help="Let --out replace a file.")] = False,
    as_json: AsJson = False,
) -> None:
    """Auction financial transmission rights on a case's network.

    Example: marketcore auction my-case
    """
    with reporting(as_json):
        from marketcore.api.auctions import run_auction
        from marketcore.cli.tables import print_table, records

        result = run_auction(
            case, bids, day=day, overrides=overrides or (), afresh=afresh, out=out, overwrite=overwrite
        )
    if as_json:
        print_json(
            {
                "status": "done",
                "day": str(result.day),
                "revenue_per_h": result.revenue_per_h,
                **{name: records(getattr(result, name)) for name in ("awards", "limits", "oversold", "ftrs")},
                "notes": list(result.notes),
                "file": result.file and str(result.file),
            }
        )
        return
    tables = {"Awards": result.awards, "Binding limits": result.limits}
    if len(result.oversold):
        tables["Limits broken before any award"] = result.oversold
    for title, rows in tables.items():
        say(f"{title}:" if len(rows) else f"{title}: none")
        if len(rows):
            print_table(rows, Format.TABLE, spreadsheet=False)
        say("")
    written = (
        f"Wrote {result.file}." if result.file else "Nothing was written. Pass --out to keep the rights."
    )
    say("\n".join([f"Revenue: ${result.revenue_per_h:,.2f} for each hour held.", *result.notes, written]))
