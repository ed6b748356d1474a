"""Make-whole in its three pools, and lost opportunity. Dollars are floats here, by intervals and units."""

from dataclasses import replace
from itertools import groupby

import numpy as np
import pandas as pd

from marketcore.audit.ledger.book import NANO, Book
from marketcore.audit.ledger.figures import Figures, Market
from marketcore.checks.blocks import Blocks
from marketcore.checks.evidence import Array, before, spread
from marketcore.checks.fleet import Fleet
from marketcore.checks.mitigation import as_cleared
from marketcore.domain.columns import places
from marketcore.domain.schema import schema

_OWN, _DA, _RUC, _RT, _OFF = range(5)  # a run belongs to the first that holds any part of it
_POOLS = {_DA: "da", _RUC: "ruc", _RT: "rt"}
_HALF_CENT = 0.5 + 1e-3  # in cents, with room for the floats' error


def make_whole(day: Figures, book: Book) -> None:
    names = day.names[(day.kind == "generator") & ~day.demand_response]
    lines, paid = day.settlement["ledger"], {}
    for pool, dollars in _losses(day, names).items():
        own = lines[lines["charge"] == f"{pool}_make_whole"]
        stored = own.groupby("resource")["amount"].sum().reindex(names).astype(float).fillna(0) * 100
        due = np.maximum(dollars, 0) * 100
        # On the very half cent, either way of rounding passes.
        paid[pool] = np.rint(np.where(abs(stored - due) <= _HALF_CENT, stored, due)).astype(np.int64)
        book.pay(f"{pool}_make_whole", "make_whole", paid[pool][None], day.owner[names], names)
        book.to_load(f"{pool}_uplift", "make_whole", -paid[pool].sum())
    if day.inputs.settings.settlement.lost_opportunity:
        table = day.da.evidence["uplift"].set_index("resource")
        table = table.drop(index=day.names[day.demand_response], errors="ignore")
        uplift, lost = (np.rint(table[column].to_numpy() * 100) for column in ("uplift", "lost_opportunity"))
        covered = pd.Series(paid["da"], names).reindex(table.index).to_numpy()
        cents = (
            np.where(np.isnan(covered), uplift, np.minimum(lost, uplift - covered)).clip(0).astype(np.int64)
        )
        book.pay("lost_opportunity", "make_whole", cents[None], day.owner[table.index], table.index)
        book.to_load("lost_opportunity_uplift", "make_whole", -cents.sum())


def _committed(market: Market, names: pd.Index) -> Array:
    pool = np.full((market.grid.count, len(names)), _OFF)
    for number, source in ((_DA, "day-ahead"), (_RUC, "reliability"), (_RT, "real-time")):
        pool[market.floats("commitment", "resource", names, "online", source=source) == 1] = number
    return np.where(market.floats("commitment", "resource", names, "self_scheduled") == 1, _OWN, pool)


def _losses(day: Figures, names: pd.Index) -> dict[str, Array]:
    da, rt, hour, n, hours = day.da, day.rt, day.hour, places(names, day.names), 1 / day.rt.per_hour

    def real(figures: Array) -> Array:
        return np.asarray(figures[:, n].astype(float) / NANO)

    def cost(market: Market, *parts: str) -> Array:
        return np.asarray(
            np.sum([market.floats("costs", "resource", names, f"{p}_cost") for p in parts], axis=0)
        )

    planned, actual = _committed(da, names)[hour], _committed(rt, names)
    online, in_plan = actual != _OFF, planned != _OFF
    pool = np.where(actual == _OWN, _OWN, np.where(in_plan | ~online, planned, _RT))
    mw, award_mw, price = real(rt.mw), real(da.mw)[hour], real(rt.lmp[:, day.bus] + rt.support)
    sold = award_mw * real(da.lmp[:, day.bus] + da.support)[hour]
    changes, reserve_value = (mw - award_mw) * price, 0 * mw
    for held in day.reserves.values():
        sold += (real(held.da_mw) * real(held.da_price))[hour]
        changes += (real(held.rt_mw) - real(held.da_mw)[hour]) * real(held.rt_price)
        reserve_value += real(held.rt_mw) * real(held.rt_price)
    running = ("energy", "no_load", "reserve")
    rt_loss = cost(rt, *running) - (sold + changes) * hours
    if len(day.inputs["rt_offers"]):
        offered = cost(rt, "energy") / hours
        earned = mw * price + reserve_value - offered - cost(rt, "reserve") / hours
        rt_loss -= _avoidable(day, names, pool, online, mw, price, offered, earned) * hours
    loss = np.where((pool == _RUC) | (pool == _RT), rt_loss, (cost(da, *running)[hour] - sold) * hours)
    delivered = np.where(mw > 0, np.clip(real(day.meter) / np.where(mw > 0, mw, 1), 0, 1), 1) * online
    loss = np.where(loss > 0, loss * delivered, loss)
    totals = {own: (loss * (np.where(pool == _OFF, _DA, pool) == own)).sum(axis=0) for own in (_OWN, *_POOLS)}

    start, stop = cost(rt, "startup"), np.vstack([cost(rt, "shutdown") * ~in_plan, 0 * mw[0]])
    for unit in np.flatnonzero((start + stop[1:]).any(axis=0)):
        plan_runs = _runs(in_plan[:, unit])
        for run in _runs(online[:, unit]):
            within = (plan for plan in plan_runs if plan.start <= run.start < plan.stop)
            restart = any(online[plan.start : run.start, unit].any() for plan in within)
            if delivered[run, unit].any():
                totals[pool[run, unit].min()][unit] += (
                    start[run.start, unit] * (not restart) + stop[run.stop, unit]
                )
    return {name: totals[own] for own, name in _POOLS.items()}


def _runs(flags: Array) -> list[slice]:
    spans = (list(times) for on, times in groupby(range(len(flags)), flags.__getitem__) if on)
    return [slice(times[0], times[-1] + 1) for times in spans]


def _avoidable(
    day: Figures,
    names: pd.Index,
    pool: Array,
    online: Array,
    mw: Array,
    price: Array,
    offered: Array,
    earned: Array,
) -> Array:
    """The $/h that the committed offer would have saved. `offered` and `earned` are at the new offer."""
    ahead, now = (Blocks.read(as_cleared(market.evidence), "offers", names) for market in (day.da, day.rt))
    depth = max(ahead.price.shape[2], now.price.shape[2])
    committed, asked = (
        np.pad(
            np.nan_to_num(np.stack([b.width_mw, b.price], axis=2)),
            [(0, 0)] * 3 + [(0, depth - b.price.shape[2])],
        )
        for b in (ahead, now)
    )
    committed, applies = committed[day.hour], np.zeros(online.shape, dtype=bool)
    rows = day.inputs["rt_offers"].assign(given=1)
    given = spread(rows, day.da.grid, "resource", names, "given")[day.hour] == 1
    for t, unit in np.argwhere((pool == _RT) & ~before(pool == _RT, False) & given):
        run = next(run for run in _runs(pool[:, unit] == _RT) if run.start == t)
        committed[run, unit][given[run, unit]] = asked[t, unit]
    changed = given & (np.abs(committed - asked) > 1e-9).any(axis=(2, 3))
    for t in range(len(online)):
        applies[t] = online[t] & (changed[t] | applies[t - 1])
    blocks = Blocks(committed[:, :, 0], committed[:, :, 1])
    wanted_mw = (blocks.width_mw * (blocks.price < price[..., None])).sum(axis=2)
    least_mw, most_mw = _limits_mw(day, names)
    best_mw = np.maximum(np.minimum(wanted_mw, most_mw), least_mw)
    saved = np.maximum(offered - blocks.area(mw), best_mw * price - blocks.area(best_mw) - earned)
    return np.asarray(saved.clip(0) * applies)


def _limits_mw(day: Figures, names: pd.Index) -> tuple[Array, Array]:
    """Minimum output and availability, whatever is offered."""
    evidence, units = day.rt.evidence, day.inputs["generators"]
    whole = pd.DataFrame({"resource": units["generator"], "mw": units["max_mw"], "price": 0.0})
    tables = {**evidence.inputs.tables, "offers": schema("offers").frame(whole)}
    fleet = Fleet(replace(evidence, inputs=replace(evidence.inputs, tables=tables)), "actual")
    own = places(names, fleet.names)
    return fleet["min_mw"][own], fleet.available_mw[:, own]
