"""The registry of charges, and the settlement of a day."""

from collections.abc import Callable

import pandas as pd

from marketcore.domain.case import DayInputs
from marketcore.domain.order.inputs import in_content_order
from marketcore.domain.schema import Tables, schema
from marketcore.errors import Fault, GateError
from marketcore.settlement import congestion, contracts, energy, make_whole, mileage, reserves, support
from marketcore.settlement.day import Day
from marketcore.settlement.ex_post import PRICE_TABLES, ex_post_prices
from marketcore.settlement.ledger import OPERATOR, ROUNDING, UNALLOCATED, Ledger

# Posted in this order. A charge that pays out an account's balance follows those that fill it.
CHARGES: tuple[Callable[[Day, Ledger], None], ...] = (
    energy.da_energy,
    energy.rt_energy,
    reserves.reserves,
    reserves.unused_imports,
    mileage.mileage,
    support.constraint_support,
    make_whole.make_whole,
    make_whole.stores_margin,
    make_whole.uplift,
    make_whole.lost_opportunity,
    contracts.demand_response_rebate,
    contracts.fixed_services,
    contracts.bilaterals,
    congestion.congestion_rent,
    congestion.ftrs,
    congestion.congestion_refund,
    energy.balancing_congestion,
    energy.loss_surplus,
    energy.unaccounted_energy,
    energy.surplus_energy,
    energy.rounding,
)


def settle_day(
    inputs: DayInputs, reliability: Tables, real_time: Tables, carried: pd.DataFrame | None = None
) -> Tables:
    """The settlement stage's tables. `carried` is the `open_runs` of the day before.

    Raises GateError if the stages' tables do not reconcile.
    """
    day, ledger = Day(inputs, reliability, real_time, carried), Ledger()
    ex_post: Tables = {}
    if inputs.settings.settlement.prices == "ex-post":
        ex_post = ex_post_prices(Day(in_content_order(inputs, {}), reliability, real_time))
        day = Day(inputs, reliability, real_time | ex_post, carried)
    for charge in CHARGES:
        charge(day, ledger)
    tables = ledger.tables()
    balances = tables["statements"].groupby("participant")["amount"].sum()
    if faults := [
        Fault("ledger", f"{account} is left with ${balance:,}", column="amount")
        for account, balance in balances.items()
        if account.startswith(OPERATOR) and account not in (ROUNDING, UNALLOCATED) and balance
    ]:
        raise GateError("The operator's accounts do not close.", faults)
    tables["ftr_funding"] = congestion.ftr_funding(day, ledger)
    return tables | {f"ex_post_{name}": schema(name).frame(ex_post.get(name)) for name in PRICE_TABLES}
