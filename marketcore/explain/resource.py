"""Why a resource ran as it did."""

import numpy as np
import pandas as pd

from marketcore.checks.evidence import Array, Evidence
from marketcore.checks.faults import MW_TOLERANCE
from marketcore.checks.pricing_rules import as_restricted
from marketcore.checks.reserves import Awards
from marketcore.checks.schedule import Schedule
from marketcore.explain.clock import label, span, stretches
from marketcore.explain.explanation import Draft
from marketcore.explain.reasons import (
    earned_price,
    generator_reasons,
    store_reasons,
    trader_reasons,
)
from marketcore.explain.replans import calls_on
from marketcore.explain.rules import decision
from marketcore.explain.runs import describe_runs
from marketcore.explain.stored import as_cleared
from marketcore.explain.waivers import waivers_of
from marketcore.explain.words import CENT, between, count, dollars, figure, listed, mw, per_mwh, quantity

_REASONS = {
    "generator": generator_reasons,
    "storage": store_reasons,
    "load": trader_reasons,
    "virtual": trader_reasons,
}
_NOUNS = {"generator": "generator", "storage": "store", "load": "load", "virtual": "virtual trade"}


def explain_resource(draft: Draft, day: Evidence, name: str, t: int | None, ledger: pd.DataFrame) -> None:
    """`ledger` is empty unless the day is settled."""
    decisions = day["mitigation"].query("advisory == 0")
    day = as_cleared(day, decisions := decisions[decisions["resource"] == name])
    own_duals, (bus, kind), grid = as_restricted(day), day.resources.loc[name], day.grid
    schedule, awards = day.view(Schedule), day.view(Awards)
    table = pd.DataFrame(
        {
            "interval_start": grid.local_starts,
            "mw": schedule.column(pd.Index([name]))[:, 0],
            "reserve_mw": awards.mw[:, :, awards.holders == name].sum(axis=(0, 2)).round(6),
            "price": earned_price(own_duals, name).round(4),
            "why": _REASONS[kind](own_duals, name),
        }
    )[: grid.kept]
    draft.facts |= {"resource": name, "kind": kind, "bus": bus}
    draft.tables["intervals"] = table if t is None else table[t : t + 1].reset_index(drop=True)
    draft.say(
        f"{name} is a {_NOUNS[kind]} at bus {bus}.",
        _terms(schedule, schedule.fleet.names.get_loc(name)) if kind == "generator" else "",
        _store_terms(day, name) if kind == "storage" else "",
        f"The {day.stage} stage of {day.inputs.day} has it {_traded(day, name, table['mw'].to_numpy())}.",
    )
    _show_intervals(draft, day, table, t)
    draft.say(
        "Its price counts what operator constraints pay it."
        * (name in set(day.inputs["constraint_terms"]["generator"])),
        "That table has the dispatch's own prices. Those that settle come from a pricing run."
        * (own_duals is not day),
    )
    draft.say(*calls_on(day, name))
    draft.say(*waivers_of(day, name))
    if kind == "generator":
        describe_runs(draft, day, name)
    for _, rows in decisions.sort_values("interval_start").groupby(["part", "decision"]):
        first = next(rows.itertuples())
        again = f"The same was decided in {count(len(rows) - 1, 'more hour')}." * (len(rows) > 1)
        draft.say(f"At {label(grid, grid.position(rows['interval_start'])[0])}, {decision(first)}", again)
    draft.say(_uplift(day, name), _made_whole(ledger, name))


def _traded(day: Evidence, name: str, power_mw: Array) -> str:
    price, totals = earned_price(day, name)[: len(power_mw)], []
    for verb, part_mw in (("supply", np.maximum(power_mw, 0)), ("take", np.maximum(-power_mw, 0))):
        if part_mw.sum() > MW_TOLERANCE:
            mean = per_mwh(np.average(price, weights=part_mw))
            totals.append(f"{verb} {quantity(part_mw.sum() * day.grid.step_h)} MWh at a mean {mean}")
    return listed(totals) or "trade no energy"


def _uplift(day: Evidence, name: str) -> str:
    if day.stage == "real-time":
        return ""
    rows = day["uplift"][(day["uplift"]["resource"] == name) & (day["uplift"]["uplift"] >= CENT)]
    return "".join(
        f"At the published prices its schedule makes {dollars(row.profit)}, and the best that it could do by "
        f"itself makes {dollars(row.best_profit)}. The difference, {dollars(row.uplift)}, is its uplift."
        for row in rows.itertuples()
    )


def _made_whole(ledger: pd.DataFrame, name: str) -> str:
    lines = ledger[ledger["resource"] == name]
    lines = lines[lines["charge"].str.endswith(("make_whole", "margin_assurance", "lost_opportunity"))]
    paid = listed(f"{dollars(line.amount)} of {line.charge}" for line in lines.itertuples())
    return f"Settlement paid it {paid}." * bool(paid)


def _store_terms(day: Evidence, name: str) -> str:
    store = day.inputs["storage"].set_index("storage").loc[name]
    round_trip = store["charge_efficiency"] * store["discharge_efficiency"]
    return (
        f"It holds {quantity(store['max_mwh'])} MWh, charges at {mw(store['charge_mw'])} and discharges at "
        f"{mw(store['discharge_mw'])}. A round trip returns {round_trip:.0%}, and costs "
        f"{per_mwh(store['discharge_cost'])} besides."
    )


def _terms(schedule: Schedule, n: int) -> str:
    fleet, kept = schedule.fleet, schedule.grid.kept
    offered = fleet.offers.price[:kept, n][fleet.offers.width_mw[:kept, n] > 0]
    terms = [f"runs at {between(quantity(fleet['min_mw'][n]), quantity(fleet['max_mw'][n]))} MW"]
    if len(offered) and not fleet.fixed[n]:
        terms.append(f"offers at {between(dollars(offered.min()), dollars(offered.max()))}/MWh")
    if fleet["no_load_cost"][n]:
        terms.append(f"costs {dollars(fleet['no_load_cost'][n])} an hour to keep online")
    if fleet.ramp_mw[n] < fleet["max_mw"][n] - fleet["min_mw"][n]:
        terms.append(f"ramps {mw(fleet.ramp_mw[n])} an interval")
    times = [f"{way} time of {quantity(h)} h" for way in ("up", "down") if (h := fleet[f"min_{way}_h"][n])]
    return f"It {listed(terms)}." + f" It has a minimum {' and a minimum '.join(times)}." * bool(times)


def _show_intervals(draft: Draft, day: Evidence, table: pd.DataFrame, t: int | None) -> None:
    reserves = bool((table["reserve_mw"] > MW_TOLERANCE).any())
    rows = []
    for first, end in stretches(table["why"].to_numpy()) if t is None else [(t, t + 1)]:
        part = table[first:end]
        output, held = (
            between(quantity(part[c].min()), quantity(part[c].max())) for c in ("mw", "reserve_mw")
        )
        price = between(figure(part["price"].min()), figure(part["price"].max()))
        rows.append([span(day.grid, first, end), output, *[held] * reserves, price, part["why"].iloc[0]])
    draft.show(["when", ">MW", *[">reserves"] * reserves, ">price", "why"], rows)
