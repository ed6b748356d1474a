"""Contracts beside the market: bilateral trades, fixed services and demand response."""

import numpy as np
import pandas as pd

from marketcore.settlement.day import Day, spread
from marketcore.settlement.ledger import BILATERALS, DEMAND_RESPONSE, FIXED_SERVICES, Ledger
from marketcore.settlement.money import UNIT, Exact, cents, exact, shares


def bilaterals(day: Day, ledger: Ledger) -> None:
    """The two sides round alike, so the account never holds a cent."""
    rows = day.inputs["bilaterals"].reset_index(drop=True)
    if rows.empty:
        return
    names, timed = pd.Index(rows["contract"].unique()).sort_values(), rows["interval_start"].notna()
    numbered = rows.assign(row=rows.index)
    standing = numbered[~timed].set_index("contract")["row"].reindex(names).to_numpy(dtype=float)
    hourly = spread(numbered[timed], "contract", names, day.da.grid, "row")
    row = np.nan_to_num(np.where(np.isnan(hourly), standing[:, None], hourly), nan=-1).astype(int)
    for market, stage, own in (("day-ahead", day.da, row), ("real-time", day.rt, row[:, day.hour])):
        mw = np.where((own >= 0) & (rows["market"].to_numpy()[own] == market), exact(rows["mw"])[own], 0)
        difference = exact(rows["price"])[own] - np.take_along_axis(
            stage.located(rows["location"], "lmp"), own, axis=0
        )
        sides = np.stack([rows[side].to_numpy()[own] for side in ("seller", "buyer")])
        contract, signed = names.to_numpy()[:, None], np.stack([mw, -mw])
        ledger.trade("bilateral", BILATERALS, stage.starts, sides, contract, signed, difference, stage.hours)


def fixed_services(day: Day, ledger: Ledger) -> None:
    for service, rows in day.inputs["fixed_services"].sort_values("contract").groupby("service"):
        payment, mw, price = (exact(rows[column].fillna(0)) for column in ("daily_payment", "mw", "price"))
        paid = cents(payment * UNIT + mw * price)
        resource = rows["resource"].fillna(rows["contract"]).to_numpy()
        ledger.post(service, FIXED_SERVICES, day.da.starts[:1], rows["participant"], resource, paid)
        if service == "demand_response":
            _to_payers(day, ledger, f"{service}_cost", FIXED_SERVICES, resource, -paid)
        else:
            day.share(ledger, f"{service}_cost", FIXED_SERVICES, -paid.sum(keepdims=True))


def demand_response_rebate(day: Day, ledger: Ledger) -> None:
    """The provider has its contract, so all that the market has paid for it goes to the contract's payers."""
    own = day.demand_response
    if not own.any():
        return
    names = day.names[own].to_numpy()
    value = ledger.earned(
        names, ("da_energy", "rt_energy", "da_reserve:", "rt_reserve:", "da_constraint_", "rt_constraint_")
    )
    ledger.post(
        "demand_response_value", DEMAND_RESPONSE, day.da.starts[:1], day.participant[own, 0], names, -value
    )
    _to_payers(day, ledger, "demand_response_rebate", DEMAND_RESPONSE, names, value)


def _to_payers(day: Day, ledger: Ledger, charge: str, account: str, units: Exact, amount: Exact) -> None:
    payers = day.inputs["demand_response_payers"].sort_values("participant")
    for unit, rows in payers[payers["generator"].isin(units)].groupby("generator"):
        weights = exact(rows["weight"] / rows["weight"].min())[:, None]
        parts = shares(amount[units == unit].sum(keepdims=True), weights)
        ledger.post(charge, account, day.da.starts[:1], rows["participant"], unit, parts[:, 0])
    by_load = ~pd.Index(units).isin(payers["generator"])
    day.share(ledger, charge, account, amount[by_load].sum(keepdims=True))
