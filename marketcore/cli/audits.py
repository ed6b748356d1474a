"""Auditing stored days."""

from typing import TYPE_CHECKING, Annotated, Any

from typer import Exit, Option, Typer

from marketcore.cli.options import DATE, AsJson, Market, StorePlace
from marketcore.cli.terminal import print_json, printable, progress, reporting, say
from marketcore.errors import UsageError

if TYPE_CHECKING:
    from marketcore.api.audits import AuditResult

commands = Typer()
_SHOWN = 3  # findings of one check in one stage, and leftovers


@commands.command()
def audit(
    day: Annotated[str | None, Option(metavar=DATE, help="One day. Default: the whole store.")] = None,
    first: Annotated[str | None, Option("--from", metavar=DATE, help="The first day of a range.")] = None,
    last: Annotated[str | None, Option("--to", metavar=DATE, help="Its last day.")] = None,
    replay: Annotated[bool, Option("--replay", help="Also solve each stage again, and compare.")] = False,
    export: Annotated[
        str | None,
        Option(metavar="FILE", help="Also write the day as a ZIP file, to give as --store elsewhere."),
    ] = None,
    store: StorePlace = None,
    market: Market = None,
    as_json: AsJson = False,
) -> None:
    """Check stored days: hashes, lineage, timing, physics, prices and every line of the ledger.

    Exits with 1 if it finds anything.

    Example: marketcore audit --day 2026-07-15 --export day.zip
    """
    with reporting(as_json), progress() as report:
        if (first is None) != (last is None) or (day and first):
            raise UsageError("Give --day, or --from and --to, or none of them.")
        if export is not None and not day:
            raise UsageError("--export writes one day: give --day.")
        from marketcore.api import audits

        if export is not None and day:
            audits.export_day(day, export, store=store, market=market)
        result = audits.audit_store(
            day or first, last, replay=replay, store=store, market=market, progress=report
        )
    if as_json:
        print_json(_answer(result) | {"replayed": replay, "export": export})
    else:
        _print(result, replay)
        if export:
            say(
                f"Wrote {printable(export)}. To check it elsewhere, give it to `marketcore audit` as --store."
            )
    raise Exit(0 if result.passed else 1)


def _answer(result: "AuditResult") -> dict[str, Any]:
    def records(rows: Any) -> list[dict[str, Any]]:
        found = rows.astype(object).where(rows.notna(), None).to_dict("records")
        return [row | {"day": row["day"] and row["day"].isoformat()} for row in found]

    return {
        "status": "done" if result.passed else "failed",
        "findings": records(result.findings),
        "days": records(result.days),
        "files": result.files,
        "leftovers": list(result.leftovers),
        "notes": list(result.notes),
    }


def _print(result: "AuditResult", replayed: bool) -> None:
    groups: dict[str, list[dict[str, Any]]] = {}
    several = result.days["market"].nunique() > 1
    for found in _answer(result)["findings"]:
        place = filter(None, (found["market"] if several else None, found["day"], found["stage"]))
        heading = f"{' '.join(place) or 'The store'}: {found['check']}"
        if found["corrected_in"]:
            heading += f", from a fault that was corrected in {found['corrected_in']}"
        groups.setdefault(heading, []).append(found)
    for heading, findings in groups.items():
        say(printable(heading))
        for found in findings[:_SHOWN]:
            where = ", ".join(filter(None, (found["table"], found["row"])))
            say(printable(f"  {where}{_size(found['size'], found['unit'])}: {found['cause']}"))
        if len(findings) > _SHOWN:
            say(f"  and {len(findings) - _SHOWN} more, which --json lists")
    for note in result.notes:
        say(f"Note: {printable(note)}")
    if result.leftovers:
        say(f"No record names {_count(len(result.leftovers), 'file')}, which is no finding:")
        for key in result.leftovers[:_SHOWN]:
            say(f"  {printable(key)}")
        if len(result.leftovers) > _SHOWN:
            say(f"  and {len(result.leftovers) - _SHOWN} more, which --json lists")
    done = f"Audited{' and replayed' * replayed} {_count(len(result.days), 'day')}"
    done += f" ({_count(result.files, 'file')})"
    done += f": {'no findings' if result.passed else _count(len(result.findings), 'finding')}"
    if corrected := result.findings["corrected_in"].count():
        done += f", {'all' if corrected == len(result.findings) else corrected} from since-corrected faults"
    say(f"{done}.")


def _size(size: float | None, unit: str) -> str:
    if size is None:
        return ""
    figure = f"{size:,.2f}" if size >= 0.01 else f"{size:.2g}"
    return f" [${figure}{unit[1:]}]" if unit.startswith("$") else f" [{f'{figure} {unit}'.strip()}]"


def _count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'s' * (number != 1)}"
