"""Two amounts that surprise on a statement: make-whole across midnight, and reserves that are a credit."""

import pandas as pd

from marketcore.explain.explanation import Draft
from marketcore.explain.words import dollars, figure, per_mwh, quantity


def describe_balances(draft: Draft, balances: pd.DataFrame, open_runs: pd.DataFrame) -> None:
    """`balances` has the participant's rows of `make_whole_balances`."""
    if balances.empty:
        return
    draft.tables["make_whole_balances"] = balances.reset_index(drop=True)
    draft.say(
        "Each make-whole account is paid its loss in all. A negative loss is a profit.",
        "A run that began on an earlier day is judged whole, so the day pays or takes back only the change."
        * bool(balances["carried"].any()),
    )
    draft.show(
        ["resource", "charge", "began", ">loss before", ">loss", ">amount"],
        [
            (
                str(row.resource),
                str(row.charge),
                "earlier" if row.carried else "this day",
                *map(figure, amounts),
            )
            for row, amounts in zip(
                balances.itertuples(), balances[["loss_before", "loss", "amount"]].to_numpy(), strict=True
            )
        ],
    )
    draft.say(
        "An account that is still open at midnight is trued up on the next day."
        * bool(balances["resource"].isin(open_runs["resource"]).any())
    )


def describe_reserve_credits(draft: Draft, ledger: pd.DataFrame, own: pd.DataFrame) -> None:
    """For each product whose cost, in the participant's `own` lines, comes to a credit."""
    costs = own[own["charge"].str.match("(da|rt)_reserve_cost:")]
    net = costs.groupby(costs["charge"].str.partition(":")[2])["amount"].sum() if len(costs) else pd.Series()
    for product, credit in net[net > 0].items():
        sold, changed = (
            ledger[(ledger["charge"] == f"{market}_reserve:{product}") & ledger["price"].notna()]
            for market in ("da", "rt")
        )
        back, more = changed[changed["mwh"] < 0], changed[changed["mwh"] > 0]
        draft.say(
            f"Its share of the cost of {product} is a credit of {dollars(credit)}.",
            f"Suppliers sold {_traded(sold)} day-ahead. Real time held less of some awards, as when it calls",
            f"reserves for energy, so they bought back {_traded(back)}.",
            f"They also sold {_traded(more)} in real time." * bool(len(more)),
            "The buy-back goes to load, which bought those reserves at the day-ahead price.",
        )


def _traded(lines: pd.DataFrame) -> str:
    mwh, amount = abs(lines["mwh"].sum()), abs(float(lines["amount"].sum()))
    return f"{quantity(mwh)} MWh for {dollars(amount)} ({per_mwh(amount / mwh)})" if mwh else "nothing"
