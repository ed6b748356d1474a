"""Each unit's net revenue against its fixed cost, and the capacity auction that makes up the rest."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path

import pandas as pd

from marketcore.errors import UsageError
from marketcore.studies import charts
from marketcore.studies.again import cleared_again
from marketcore.studies.capacity import DemandCurve, clear_capacity
from marketcore.studies.comparison.causes import differing_inputs, differing_settings
from marketcore.studies.comparison.runs import Run
from marketcore.studies.fixed_costs import read_units
from marketcore.studies.money import ledger_lines, offered_cost
from marketcore.studies.result import Chart, Progress, StudyResult, dollars, result, side_by_side
from marketcore.studies.stored import StoredDay, span_of

_REVENUES = ["energy", "reserves", "scarcity", "uplift", "other"]
_PLAIN = {"margin_sigmas": 0, "ruc_shift": False}
_TOP_OF_COST, _END_OF_PEAK = 2, 1.3  # the default demand curve


def missing_money(
    days: Sequence[StoredDay],
    progress: Progress,
    *,
    fixed_cost: float | None = None,
    fixed_costs: Path | None = None,
    demand_curve: Sequence[tuple[float, float]] | None = None,
    plain: Sequence[StoredDay] | None = None,
) -> StudyResult:
    units, notes = read_units(days, fixed_costs, fixed_cost)
    demand = _default_demand(days, units) if demand_curve is None else DemandCurve.through(demand_curve)
    if demand_curve is None:
        notes.append(
            f"The demand curve falls from ${demand.price[0]:,.2f}/MW-day at the peak load of "
            f"{demand.mw[0]:,.0f} MW to zero at {demand.mw[1]:,.0f} MW. Give your own with --demand-curve."
        )
    runs, more = _runs(days, plain, progress)
    notes += more
    if len(runs) > 1:
        notes.append(
            f"Commitments are optimal only to a gap of {100 * days[0].settings.solver.gap:g}%, and prices "
            "move with them. A small difference between the curves may be chance."
        )
    if len(days) < 365:
        notes.append("Scarcity is rare, so less than a year says little about a year's missing money.")

    accounts, summary = {}, {}
    for curve, own in runs.items():
        accounts[curve], price = _auction(_earnings(own, units), demand, len(days))
        summary[curve] = _totals(accounts[curve], price)
    rows = pd.concat(accounts, names=["ordc"]).reset_index()
    summed = rows.drop(columns=["resource", "participant", "offer"]).fillna({"fuel": "not given"})
    tables = {
        "summary": side_by_side(summary),
        "fuels": summed.groupby(["ordc", "fuel"], as_index=False, sort=False).sum(),
        "units": rows.sort_values("missing", ascending=False, kind="stable"),
        "demand_curve": pd.DataFrame({"mw": demand.mw, "price": demand.price}),
    }
    drawn = _charts(accounts, tables["fuels"], demand)
    return result(f"Missing money, {span_of(days)}", list(_findings(summary)), notes, tables, drawn)


def _curve(days: Sequence[StoredDay]) -> str:
    curves = {
        "none" if not ordc else "augmented" if ordc.margin_sigmas or ordc.ruc_shift else "plain"
        for ordc in (day.settings.active_ordc for day in days)
    }
    if len(curves) > 1:
        raise UsageError(
            f"The days' ORDCs are of several kinds: {', '.join(sorted(curves))}. Study each apart."
        )
    return curves.pop()


def _runs(
    days: Sequence[StoredDay], plain: Sequence[StoredDay] | None, progress: Progress
) -> tuple[dict[str, Iterable[StoredDay]], list[str]]:
    curve = _curve(days)
    if plain is None and curve != "augmented":
        return {curve: days}, [
            "The stored days have no augmented ORDC, so there is nothing to set beside them."
        ]
    if plain is None:
        return {"plain": cleared_again(days, progress, ordc=_PLAIN), curve: days}, []
    if (_curve(plain), curve) != ("plain", "augmented"):
        raise UsageError(
            "--plain needs a market with ordc.margin_sigmas=0 and ordc.ruc_shift=false, and --market one "
            f"with a margin or the RUC shift. Their curves are: {_curve(plain)} and {curve}."
        )
    pair = [Run(letter, "", "", None, list(own), []) for letter, own in zip("AB", (plain, days), strict=True)]
    others = [*differing_settings(pair)["setting"], *differing_inputs(pair)["input"]]
    others = [name for name in others if name.removeprefix("ordc.") not in _PLAIN]
    notes = [f"The two markets also differ in: {', '.join(others)}."] if others else []
    return {"plain": plain, curve: days}, notes


def _default_demand(days: Sequence[StoredDay], units: pd.DataFrame) -> DemandCurve:
    peak_mw = max(
        day.metered_load().groupby("interval_start")["mwh"].sum().max() / day.step_h for day in days
    )
    if not peak_mw > 0 or units.empty:
        raise UsageError("With no load or no unit there is no default demand curve. Give --demand-curve.")
    mean_cost = units["fixed_cost"].sum() / units["max_mw"].sum() / len(days)
    return DemandCurve.through([(peak_mw, _TOP_OF_COST * mean_cost), (_END_OF_PEAK * peak_mw, 0)])


def _earnings(days: Iterable[StoredDay], units: pd.DataFrame) -> pd.DataFrame:
    """Capacity contracts are left out, as the auction takes their place, and so are hedges."""
    earned = pd.DataFrame(0.0, units.index, [*_REVENUES, "offered_cost"])
    for day in days:
        paid = ledger_lines(day).groupby(["resource", "group"])["amount"].sum().unstack()
        paid = paid.reindex(units.index).assign(offered_cost=offered_cost(day.table("costs", "real-time")))
        earned += paid.reindex_like(earned).fillna(0)
    net = earned[_REVENUES].sum(axis=1) - earned["offered_cost"]
    rows = (
        units.drop(columns="fixed_cost").join(earned).assign(net_revenue=net, fixed_cost=units["fixed_cost"])
    )
    return rows.assign(missing=(units["fixed_cost"] - net).clip(lower=0))


def _auction(units: pd.DataFrame, demand: DemandCurve, days: int) -> tuple[pd.DataFrame, float]:
    offer = (units["missing"] / units["firm_mw"].where(units["firm_mw"] > 0) / days).round(6)
    price, awarded_mw = clear_capacity(units["firm_mw"].to_numpy(), offer.to_numpy(), demand)
    payment = awarded_mw * price * days
    left = (units["missing"] - payment).clip(lower=0).round(2)
    return units.assign(
        offer=offer, awarded_mw=awarded_mw, capacity_payment=payment, still_missing=left
    ), price


def _totals(units: pd.DataFrame, price: float) -> dict[tuple[str, str], float]:
    money = {f"{name} revenue": name for name in _REVENUES} | {
        "offered cost": "offered_cost",
        "net revenue": "net_revenue",
        "fixed cost": "fixed_cost",
        "missing money": "missing",
    }
    return {(text, "$"): units[name].sum() for text, name in money.items()} | {
        ("units that fall short", "units"): (units["missing"] >= 0.005).sum(),
        ("capacity price", "$/MW-day"): price,
        ("capacity offered", "MW"): units["firm_mw"].sum(),
        ("capacity bought", "MW"): units["awarded_mw"].sum(),
        ("capacity payments", "$"): units["capacity_payment"].sum(),
        ("still missing", "$"): units["still_missing"].sum(),
    }


def _findings(summary: Mapping[str, Mapping[tuple[str, str], float]]) -> Iterator[str]:
    for curve, totals in summary.items():
        of = {measure: value for (measure, _), value in totals.items()}
        yield (
            f"{'With no' if curve == 'none' else f'Under the {curve}'} ORDC, "
            f"{dollars(of['missing money'])} is missing from fixed costs of {dollars(of['fixed cost'])}. "
            f"The auction buys {of['capacity bought']:,.0f} MW at ${of['capacity price']:,.2f}/MW-day, "
            f"for {dollars(of['capacity payments'])}, and leaves {dollars(of['still missing'])} missing."
        )


def _charts(accounts: Mapping[str, pd.DataFrame], fuels: pd.DataFrame, demand: DemandCurve) -> list[Chart]:
    per_mw = fuels.assign(
        net=fuels["net_revenue"] / fuels["max_mw"], fixed=fuels["fixed_cost"] / fuels["max_mw"]
    )
    net = per_mw.pivot(index="fuel", columns="ordc", values="net")
    series = {f"net revenue, {curve}": net[curve] for curve in accounts if curve in net}
    series["fixed cost"] = per_mw.groupby("fuel")["fixed"].first()
    curves = {"demand": ([0, *demand.mw, demand.mw[-1]], [demand.price[0], *demand.price, 0])}
    for curve, units in accounts.items():
        offers = units.dropna(subset="offer").sort_values("offer")
        curves[f"offers, {curve}"] = charts.staircase(offers["firm_mw"], offers["offer"])
    auction = charts.lines("The capacity auction", "firm MW", "$/MW-day", curves)
    auction["layout"]["yaxis"]["range"] = [0, 1.25 * demand.price[0] or 1]
    return [charts.bars("Net revenue against fixed cost", "$/MW", net.index, series), auction]
