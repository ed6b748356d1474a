"""The page that ends a run."""

import shlex
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from marketcore.cli.layout import columns
from marketcore.cli.terminal import printable
from marketcore.explain.words import replan_cause
from marketcore.report.words import LATE, VIOLATIONS, count, dollars, some

Figures = Mapping[str, Any]

_STARTS = {"case": "the case's initial state", "cold": "a cold start", "follow": "the end of the day before"}


def render(summary: Figures, show_options: Sequence[str]) -> str:
    """`show_options` are those that `show` needs to find this store and market."""
    sections = {
        "Scarcity": list(_scarcity(summary["stages"])),
        "RUC": list(_ruc(summary["ruc"])),
        "Replanned": [_replans(summary["replans"])] if summary["replans"] else [],
        "Uplift": [
            f"{dollars(summary['uplift']['uplift'])} on the day-ahead awards, "
            f"of which make-whole {dollars(summary['uplift']['make_whole'])}"
        ],
        "Limits": [_violation(found) for found in summary["violations"]]
        or ["no load shed and no limit broken"],
        "Ledger": list(_ledger(summary["settlement"])),
        "Submitted": [f"uses submissions {some(list(map(str, used)))}"]
        if (used := summary["submissions"])
        else [],
        "Attention": list(_attention(summary)),
        "Assumed": summary["assumptions"],
    }
    labelled = [
        ["" if n else label, line] for label, lines in sections.items() for n, line in enumerate(lines)
    ]
    starts = [_STARTS[mode] for mode in summary["start"].values()]
    start = starts[0] if len(set(starts)) == 1 else f"{starts[0]} (real time from {starts[1]})"
    fresh = any(stage["published"] for stage in summary["stages"].values())
    options = printable(shlex.join(["--day", summary["day"], *show_options]))
    return "\n".join(
        [
            f"{printable(summary['market'])}, {summary['day']} ({summary['timezone']}), from {start}",
            "",
            *_stages(summary["stages"]),
            "Prices are in $/MWh, and their mean is weighted by load.",
            "",
            *columns(labelled, [False, False]),
            "",
            *_report(summary["report"], options),
            f"{'Stored' if fresh else 'Already done'} in {summary['store']}. To see a table:",
            f"  marketcore show statements {options}",
        ]
    )


def _report(place: str | None, options: str) -> list[str]:
    where = f"The report is at {printable(place)}" if place else "The report could not be stored."
    return [where, "To write it as one file that stands alone:", f"  marketcore report {options}"]


def _stages(stages: Figures) -> list[str]:
    rows = [["Stage", "Revision", "Time", "Offered cost", "Gap", "Mean LMP", "Lowest", "Highest"]]
    for name, stage in stages.items():
        figures = [""] * 5
        if "cost" in stage:
            prices = [f"{stage[key]:,.2f}" for key in ("mean_lmp", "min_lmp", "max_lmp")]
            figures = [dollars(stage["cost"]), f"{stage['gap']:.3%}", *prices]
        time = f"{stage['seconds']:.1f} s" if stage["published"] else "stored"
        rows.append([name, str(stage["revision"]), time, *figures])
    return columns(rows, [False, *[True] * 7])


def _scarcity(stages: Figures) -> Iterator[str]:
    curves = {name: stage["scarcity"] for name, stage in stages.items() if stage.get("scarcity")}
    for name, curve in curves.items():
        price = curve["max_spin_price"]
        peak = (
            f"spin peaks at {dollars(price)} at {_clock(curve['at'])}" if price >= 0.005 else "spin is free"
        )
        yield f"{name}: {peak}; reserves fall to {curve['min_reserve_mw']:,.0f} MW"
    if not curves:
        yield "the market has no ORDC"


def _ruc(ruc: Figures) -> Iterator[str]:
    units = [f"{unit} ({hours} h)" for unit, hours in ruc["added_hours"].items()]
    yield f"added {some(units)}" if units else "added no unit"
    if ruc["max_ruc_mw"] >= 0.05:
        yield f"the RUC amount reaches {ruc['max_ruc_mw']:,.1f} MW"


def _replans(plans: Sequence[Figures]) -> str:
    first = plans[0]
    when = f"at {_clock(first['at'])}, as {replan_cause(first['cause'], first['name'])}"
    called = list(dict.fromkeys(unit for plan in plans for unit in plan["called"]))
    if len(plans) > 1:
        when = f"{count(len(plans), 'time')}, first {when}"
    return f"{when}; called {some(called) or 'no slow unit'}"


def _violation(found: Figures) -> str:
    where = "reliability's plan" if found["table"] == "plan_violations" else found["stage"]
    return (
        f"{where}: {found['mwh']:,.3f} MWh {VIOLATIONS[found['kind']]} {some(found['names'])}, "
        f"in {count(found['intervals'], 'interval')} from {_clock(found['first'])}"
    )


def _ledger(money: Figures) -> Iterator[str]:
    yield f"{count(money['lines'], 'line')}, summing to {dollars(money['sum'])}"
    yield (
        f"net payers owe {dollars(money['paid_by_participants'])}; "
        f"net earners receive {dollars(money['paid_to_participants'])}"
    )
    if money["differences"] is not None:
        yield f"resettled: `differences` has {count(money['differences'], 'line')}"
    yield from (f"{account} {dollars(amount)}" for account, amount in money["operator"].items() if amount)


def _attention(summary: Figures) -> Iterator[str]:
    for name, stage in summary["stages"].items():
        if cut := stage.get("time_limited_solves"):
            yield f"{name}: the time limit cut {count(cut, 'solve')} short; the gap is {stage['gap']:.3%}"
        if unproven := stage.get("unproven_solves"):
            yield f"{name}: {count(unproven, 'solve')} did not stay within the gap; it is {stage['gap']:.3%}"
    if held := summary["held_intervals"]:
        yield (
            f"real-time: {count(len(held), 'interval')} held the last dispatch and prices, first at "
            f"{_clock(held[0])}; clear the day again with --redo"
        )
    for late in summary["late_inputs"]:
        yield f"{late['stage']}: `{late['table']}` {LATE[late['outcome']]}"
    if summary["next_day_stale"]:
        yield "the next day is stored and is stale: run it again with --redo"


def _clock(time: str) -> str:
    return f"{time[11:16]} (UTC{time[19:]})"  # a bare 19:00-06:00 reads as a span of hours
