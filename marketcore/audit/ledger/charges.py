"""Every charge, in the order of the tables in docs/settlement.md."""

import numpy as np
import pandas as pd

from marketcore.audit.ledger.accounts import Accounts
from marketcore.audit.ledger.book import NANO, Book, nano, to_cents
from marketcore.audit.ledger.contracts import bilaterals, fixed_services, to_payers
from marketcore.audit.ledger.figures import Figures, Market
from marketcore.audit.ledger.make_whole import make_whole
from marketcore.checks.evidence import Array
from marketcore.domain.columns import places


def due_lines(day: Figures, accounts: Accounts) -> pd.DataFrame:
    loads = day.kind == "load"
    book = Book(day.rt.grid, day.owner[loads], np.maximum(-day.meter[:, loads], 0), day.by_version_0_1)
    earned = _trades(day, book, day.da) + _trades(day, book, day.rt)
    value, contracts = earned[day.demand_response], day.names[day.demand_response]
    book.pay("demand_response_value", "demand_response", -value[None], day.owner[contracts], contracts)
    to_payers(day, book, "demand_response_rebate", "demand_response", contracts, value)
    _mileage(day, book)
    make_whole(day, book, accounts)
    bilaterals(day, book)
    fixed_services(day, book)
    for market in (day.da, day.rt):
        _rents(day, book, market)
    _ftrs(day, book)
    book.to_load("congestion_refund", "congestion", book.held["congestion"].sum())
    for account in ("da_energy", "rt_energy"):
        book.move("rounding", account, "rounding", book.held[account].copy())
    return book.lines()


def _trades(day: Figures, book: Book, market: Market) -> Array:
    """Energy, constraint support and reserves. Returns each resource's cents."""
    ahead, prefix, who = market is day.da, market.prefix, (day.owner, day.names, market.per_hour)
    mw = market.mw if ahead else day.meter - day.da.mw[day.hour]
    earned = book.trade(f"{prefix}_energy", f"{prefix}_energy", mw, market.lmp[:, day.bus], *who)
    shared = [("constraint_support", "constraint_support_cost", mw * (market.support != 0), market.support)]
    for product, held in day.reserves.items():
        figures = (held.da_mw, held.da_price) if ahead else (held.rt_mw - held.da_mw[day.hour], held.rt_price)
        shared.append((f"reserve:{product}", f"reserve_cost:{product}", *figures))
    for charge, cost, quantity, price in shared:
        account = "reserves" if charge.startswith("reserve") else charge
        paid = book.trade(f"{prefix}_{charge}", account, quantity, price, *who)
        book.to_load(f"{prefix}_{cost}", account, -paid.sum(axis=1))
        earned = earned + paid
    return np.asarray(earned.sum(axis=0))


def _mileage(day: Figures, book: Book) -> None:
    per_hour, hours, measured = day.rt.per_hour, day.da.grid, day.inputs["mileage"]
    for rate in day.inputs["mileage_rates"].itertuples():
        if rate.product in day.reserves:
            award = day.reserves[rate.product].rt_mw.reshape(hours.count, per_hour, -1).sum(axis=1)
            hour = hours.position(measured["interval_start"])
            own = (measured["product"] == rate.product).to_numpy() & (hour >= 0) & (hour < hours.count)
            n, moved = places(measured["resource"], day.names)[own], 0 * award
            np.add.at(moved, (hour[own], n), nano(measured["mw"])[own] * NANO * per_hour)
            has_rows = np.isin(np.arange(len(day.names)), n)
            moved = np.where(has_rows, moved * (award > 0), award * nano([rate.ratio_per_h]))
            paid = to_cents(moved * nano([rate.price]), per_hour * NANO)
            book.pay(f"mileage:{rate.product}", "reserves", paid, day.owner, day.names)
            book.to_load(f"mileage_cost:{rate.product}", "reserves", -paid.sum(axis=1))


def _rents(day: Figures, book: Book, market: Market) -> None:
    """What an energy account pays out, by flows. Real time's is on the changes from day-ahead."""
    ahead, prefix, account = market is day.da, market.prefix, f"{market.prefix}_energy"
    flow, lost, dumped, imports = (
        getattr(market, name) - (0 if ahead else getattr(day.da, name)[day.hour])
        for name in ("flow_mw", "lost_mw", "dumped_mw", "import_mw")
    )
    start, end = (
        places(pd.concat([day.inputs["branches"][side], day.inputs["dc_links"][side]]), market.evidence.buses)
        for side in ("from_bus", "to_bus")
    )
    strayed = 0 * market.mw if ahead else day.meter - market.mw
    lmp, loss, energy = market.lmp, market.loss, market.energy

    def value(*products: Array, divisor: int = 1) -> Array:
        return to_cents(
            sum((each.sum(axis=1) for each in products), 0 * lmp[:, 0]), market.per_hour * divisor
        )

    unused = value(imports * market.import_price)
    book.move(f"{prefix}_import_reserve", "reserves", "congestion" if ahead else account, unused)
    book.to_load(f"{prefix}_import_reserve_cost", "reserves", -unused)
    lossless = lmp - loss
    rent = value(flow * (lossless[:, end] - lossless[:, start]), -strayed * (lossless - energy)[:, day.bus])
    if ahead:
        book.move("congestion_rent", account, "congestion", rent)
    else:
        book.to_load("balancing_congestion", account, rent + unused)
        book.to_load("unaccounted_energy", account, -value(strayed * energy[:, day.bus]))
    twice = 2 * flow * (loss[:, end] - loss[:, start]) - lost * (lmp[:, end] + lmp[:, start])
    book.to_load(f"{prefix}_loss_surplus", account, value(twice, -2 * strayed * loss[:, day.bus], divisor=2))
    book.to_load(f"{prefix}_surplus", account, -value(dumped * lmp))


def _ftrs(day: Figures, book: Book) -> None:
    rights = day.inputs["ftrs"].sort_values("ftr")
    sink, source = (
        day.da.at(rights[end], "congestion") + day.da.at(rights[end], "energy") for end in ("sink", "source")
    )
    price = np.where((rights["kind"] == "option").to_numpy() & (sink < source), 0, sink - source)
    who = rights["participant"], rights["ftr"]
    owed = book.trade("ftr", "congestion", nano(rights["mw"]), price, *who, 1).sum(axis=0).clip(0)
    if (short := min(-book.held["congestion"].sum(), owed.sum())) > 0:
        book.pay("ftr_shortfall", "congestion", book.apportion([-short], owed.astype(object)[None]), *who)
