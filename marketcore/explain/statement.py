"""A participant's statement, down to its quantities and prices."""

from decimal import Decimal
from typing import Any

import numpy as np
import pandas as pd

from marketcore.domain.schema import Tables
from marketcore.domain.timegrid import HOUR_MIN, TimeGrid
from marketcore.explain.clock import label
from marketcore.explain.explanation import Draft
from marketcore.explain.settled_terms import describe_balances, describe_reserve_credits
from marketcore.explain.words import CENT, count, dollars, figure, listed, quantity

_OWN = {
    "da_energy": "award x day-ahead price",
    "rt_energy": "(meter - award) x real-time price",
    "da_reserve": "award x day-ahead reserve price",
    "rt_reserve": "(real-time - day-ahead award) x real-time reserve price",
    "mileage": "MW of movement x the mileage price",
    "da_constraint_support": "award x day-ahead support price",
    "rt_constraint_support": "(meter - award) x real-time support price",
    "da_make_whole": "offered cost less revenue, in hours committed day-ahead",
    "ruc_make_whole": "offered cost less revenue, in hours that reliability added",
    "rt_make_whole": "offered cost less revenue, where real time committed it",
    "margin_assurance": "what it lost by following real time away from its awards",
    "lost_opportunity": "profit forgone by following the day-ahead schedule",
    "ftr": "MW x (sink - source) day-ahead congestion price",
    "ftr_shortfall": "what congestion rent did not fund",
    "bilateral": "MW x (strike - price), from buyer to seller",
    "demand_response_value": "what the market paid for it, passed to the contract's payers",
} | dict.fromkeys(
    ("black_start", "reactive_support", "capacity", "demand_response"), "the contract's payment"
)
_SHARED = {
    "da_uplift": "day-ahead make-whole",
    "ruc_uplift": "reliability's make-whole",
    "rt_uplift": "real-time make-whole",
    "margin_assurance_uplift": "margin assurance",
    "lost_opportunity_uplift": "lost opportunity payments",
    "congestion_refund": "congestion rent left after FTRs",
    "balancing_congestion": "real time's congestion rent",
    "da_loss_surplus": "day-ahead surplus from marginal losses",
    "rt_loss_surplus": "real-time surplus from marginal losses",
    "unaccounted_energy": "meters' imbalance",
    "da_surplus": "energy dumped day-ahead",
    "rt_surplus": "energy dumped in real time",
    "demand_response_rebate": "demand response's market value",
}
_SIDES = {"sold": 1, "bought": -1}
_OPERATOR, _MOST_LINES = "operator:", 5


def explain_statement(
    draft: Draft, tables: Tables, grid: TimeGrid, participant: str, resource: str | None, t: int | None
) -> None:
    """`grid` is real time's. With `t`, only the lines of its hour."""
    ledger, per_hour = tables["ledger"], HOUR_MIN // grid.step_min
    if t is not None:
        ledger = ledger[grid.position(ledger["interval_start"]) // per_hour == t // per_hour]
    own = ledger["participant"] == participant
    lines = ledger[own & (ledger["resource"] == resource) if resource else own].drop(columns="participant")
    lines = lines.assign(interval_start=lines["interval_start"].dt.tz_convert(grid.timezone)).reset_index(
        drop=True
    )
    charges, total = _totals(lines, ["charge"]), lines["amount"].sum()
    pools = ledger[~ledger["participant"].str.startswith(_OPERATOR)].groupby("charge")["amount"].sum()
    charges["how"] = [
        "counter-entries"
        if participant.startswith(_OPERATOR)
        else _how(row.charge, float(row.amount), float(pools[row.charge]))
        for row in charges.itertuples()
    ]
    by_resource = _totals(lines, ["resource", "charge"])
    draft.facts |= {"participant": participant, "amount": float(total)} | (
        {"resource": resource} if resource else {}
    )
    draft.tables |= {"charges": charges, "resources": by_resource, "lines": lines}

    when = f"{grid.local_starts[0].date()}"
    when = when if t is None else f"the hour from {label(grid, t - t % per_hour)} on {when}"
    what = f"{'is paid' if total >= 0 else 'pays'} {dollars(abs(total))}" + f" for {resource}" * bool(
        resource
    )
    if lines.empty:
        draft.say(f"{participant} has no ledger lines{f' for {resource}' * bool(resource)} for {when}.")
        return
    draft.say(
        f"For {when}, {participant} {what}. Amounts are positive when paid to it, and MWh when it sells."
    )
    rows = [cells for row in charges.itertuples() for cells in _charge_rows(row)]
    draft.show(
        ["charge", ">MWh", ">mean price", ">amount", "how"], [*rows, ("in all", "", "", figure(total), "")]
    )
    if lines["resource"].nunique() > 1:
        _show_resources(draft, by_resource)
    priced = lines[lines["price"].notna()]
    if len(priced):
        whole = t is not None and len(priced) <= 6 * _MOST_LINES
        shown = (
            priced
            if whole
            else priced.loc[priced["amount"].map(float).astype(float).abs().nlargest(_MOST_LINES).index]
        )
        largest = ", of which the largest" * (len(shown) < len(priced))
        draft.say(f"It has {count(len(priced), 'line')} with a price{largest}:")
        times = (label(grid, place) for place in grid.position(shown["interval_start"]))
        draft.show(
            ["when", "resource", "charge", ">MWh", ">price", ">amount"],
            [
                (at, str(row.resource), row.charge, *_figures(row.mwh, row.price, row.amount))
                for at, row in zip(times, shown.itertuples(), strict=True)
            ],
        )
    if t is None:
        balances = tables["make_whole_balances"]
        describe_balances(draft, balances[balances["resource"].isin(lines["resource"])], tables["open_runs"])
    if not participant.startswith(_OPERATOR):
        describe_reserve_credits(draft, ledger, lines)
    made_whole = lines.loc[lines["charge"].str.endswith("make_whole"), "resource"].unique()
    draft.say(
        _revision(tables["differences"], participant) * (t is None and not resource),
        "Shares go by metered load, or for a demand response contract by its payers' weights."
        * bool(charges["how"].str.contains("% of|share of").any()),
        "Amounts for the whole day stand in its first hour." * (t is not None),
        "--at gives an hour's lines, and --json all of them." * (t is None),
        f"--resource without --participant gives the runs behind the make-whole of {listed(made_whole)}."
        * bool(len(made_whole)),
    )


def _totals(lines: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    """The largest first. Sales and purchases each have their quantity and their mean price."""
    columns = {"mwh": lines["mwh"], "amount": lines["amount"]}
    for side, sign in _SIDES.items():
        columns[f"{side}_mwh"] = mwh = lines["mwh"].where(sign * lines["mwh"] > 0)
        columns[f"{side}_price"] = mwh * lines["price"]
    totals = lines[keys].assign(**columns).groupby(keys, dropna=False, sort=False).sum(min_count=1)
    for side in _SIDES:
        totals[f"{side}_price"] /= totals[f"{side}_mwh"]
    order = np.argsort(-np.abs(totals["amount"].map(float).to_numpy(float)), kind="stable")
    return totals.iloc[order].round(dict.fromkeys(set(columns) - {"amount"}, 6)).reset_index()


def _figures(mwh: float, price: float, amount: float | Decimal) -> tuple[str, str, str]:
    return "" if np.isnan(mwh) else quantity(mwh), "" if np.isnan(price) else figure(price), figure(amount)


def _charge_rows(row: Any) -> list[tuple[str, ...]]:
    """A charge that has both sales and purchases gets a row for each below its own."""
    sides = [("sold", row.sold_mwh, row.sold_price), ("bought", row.bought_mwh, row.bought_price)]
    sides = [side for side in sides if not np.isnan(side[2])]
    own = row.charge, *_figures(row.mwh, sides[0][2] if len(sides) == 1 else np.nan, row.amount), row.how
    parts = [
        (f"- {side}", *_figures(mwh, price, 0)[:2], "", dollars(mwh * price)) for side, mwh, price in sides
    ]
    return [own, *(parts if len(parts) > 1 else ())]


def _how(charge: str, amount: float, pool: float) -> str:
    name = charge.partition(":")[0]
    if name in _OWN:
        return _OWN[name]
    what = _SHARED.get(name) or f"{charge.replace('_cost', '', 1)} payments"
    if abs(pool) < CENT or not 0 <= amount / pool <= 1:
        return f"its share of the {what}"
    return f"{amount / pool:.1%} of the {dollars(abs(pool))} of {what}"


def _show_resources(draft: Draft, totals: pd.DataFrame) -> None:
    amounts = (
        totals.assign(resource=totals["resource"].fillna("(none)"))
        .set_index(["resource", "charge"])["amount"]
        .map(float)
    )
    energy = amounts.unstack(fill_value=0.0).reindex(columns=["da_energy", "rt_energy"], fill_value=0.0)
    whole = amounts.groupby("resource").sum().sort_values(key=abs, ascending=False, kind="stable")
    draft.say("By resource, right or contract:")
    draft.show(
        ["resource", ">da_energy", ">rt_energy", ">other", ">in all"],
        [
            (name, *map(figure, [*energy.loc[name], total - energy.loc[name].sum(), total]))
            for name, total in whole.items()
        ],
    )


def _revision(differences: pd.DataFrame, participant: str) -> str:
    rows = differences[differences["participant"] == participant]
    if rows.empty:
        return ""
    changes = listed(f"{row.charge} by {dollars(row.amount)}" for row in rows.itertuples())
    previous, total = rows["previous_revision"].iloc[0], dollars(rows["amount"].sum())
    return f"Since revision {previous} its total has changed by {total}: {changes}."
