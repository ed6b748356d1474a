"""The day-ahead market with zone prices and redispatch, against nodal prices."""

import math
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from marketcore.domain.case import DayInputs
from marketcore.domain.schema import Tables
from marketcore.errors import UsageError
from marketcore.model.market import read_market
from marketcore.stages.conditions import hourly_conditions, spread
from marketcore.studies import charts
from marketcore.studies.again import clear, day_ahead_inputs, kept, with_settings, with_tables
from marketcore.studies.money import gap_dollars, offered_cost
from marketcore.studies.redispatch import redispatch
from marketcore.studies.result import (
    Progress,
    StudyResult,
    beside_gap,
    dollars,
    more_or_less,
    result,
    side_by_side,
)
from marketcore.studies.stored import StoredDay, span_of
from marketcore.studies.zones import price_zones, zonal_inputs

_GAMES = {
    "at_offer": "decrement profit, at the offers as they are",
    "at_local_price": "decrement profit, bidding the local price",
    "at_floor": "decrement profit, bidding the floor",
}


def zonal(
    days: Sequence[StoredDay], progress: Progress, *, zones: Path | None = None, transfer_share: float = 1.0
) -> StudyResult:
    if not 0 <= transfer_share < math.inf:
        raise UsageError(f"--transfer-share is {transfer_share:g}, and must be zero or more.")
    totals, units, prices, notes = [], [], [], set[str]()
    for day in days:
        given, state = day_ahead_inputs(day), day.start("day-ahead")
        inputs, zone = _physical(given), price_zones(given, zones)
        if given.settings.network.losses or len(given["virtuals"]):
            notes.add("Losses and virtual trades are left out of both markets.")
            progress(f"{day.day}: clearing with nodal prices")
            nodal = clear("day-ahead", inputs, state, {})
        else:
            nodal = day.store.results(day.manifests["day-ahead"])
        if zone.nunique() == 1:
            notes.add("All buses are in one zone.")
        progress(f"{day.day}: clearing with zone prices")
        plates, merged = zonal_inputs(inputs, zone, transfer_share)
        market = clear("day-ahead", plates, state, {})
        progress(f"{day.day}: redispatch")
        final = redispatch(inputs, state, market)
        floor = day.settings.mitigation.offer_floor or 0.0
        units.append(_units(inputs, nodal, market, final, merged, floor))
        totals.append(_totals(inputs, plates, nodal, market, final, units[-1]))
        prices.append(_prices(nodal, market, zone, merged))

    summary = pd.concat(totals).groupby(["measure", "unit"], sort=False, as_index=False).sum()
    summary["change"] = summary["zonal"] - summary["nodal"]
    by_unit = pd.concat(units).groupby("resource").sum()
    by_unit = by_unit.sort_values(["decrement_mwh", "increment_mwh"], ascending=False).reset_index()
    by_bus = pd.concat(prices).groupby(["zone", "bus"], as_index=False)[["nodal", "zonal"]].mean()
    by_bus = by_bus.sort_values(["zone", "nodal"], kind="stable")
    moved = by_unit.loc[
        (by_unit["increment_mwh"] + by_unit["decrement_mwh"]).nlargest(charts.MOST_BARS).index
    ]
    drawn = [
        charts.bars(
            "Mean price at each bus", "$/MWh", by_bus["bus"], dict(by_bus[["nodal", "zonal"]].items())
        ),
        charts.bars(
            "Redispatch",
            "MWh",
            moved["resource"],
            {"increments": moved["increment_mwh"], "decrements": -moved["decrement_mwh"]},
        ),
    ]
    tables = {"summary": summary, "units": by_unit, "prices": by_bus}
    return result(
        f"Zonal against nodal, {span_of(days)}", list(_findings(summary)), sorted(notes), tables, drawn
    )


def _physical(inputs: DayInputs) -> DayInputs:
    """A copper plate has no losses, and a virtual trade cannot be redispatched."""
    virtuals = inputs["virtuals"]
    blocks = {
        name: inputs[name][~inputs[name]["resource"].isin(virtuals["virtual"])] for name in ("offers", "bids")
    }
    return with_settings(with_tables(inputs, virtuals=virtuals[:0], **blocks), network={"losses": False})


def _payments(inputs: DayInputs, tables: Tables) -> pd.DataFrame:
    """By resource: its `kind`, and its pay for `energy`, `reserves`, `support` and `make_whole`."""
    market = read_market(inputs, inputs.hourly_grid)
    bus = pd.Series(market.network.buses[market.bus], market.names)
    energy = kept(tables, "dispatch").assign(bus=lambda rows: rows["resource"].map(bus))
    energy, reserves = energy.merge(kept(tables, "prices")), kept(tables, "reserves")
    reserves = reserves.merge(kept(tables, "reserve_prices"))
    terms = inputs["constraint_terms"].dropna(subset="generator").rename(columns={"generator": "resource"})
    support = kept(tables, "constraints").drop(columns=["mw", "kind"]).merge(terms).merge(energy)
    amounts = {
        "energy": energy.assign(paid=energy["mw"] * energy["lmp"]),
        "reserves": reserves.assign(paid=reserves["mw"] * reserves["price"]),
        "support": support.assign(
            paid=-support[["direction", "shadow_price", "coefficient", "mw"]].prod(axis=1)
        ),
        "make_whole": tables["uplift"].rename(columns={"make_whole": "paid"}),
    }
    paid = {name: rows.groupby("resource")["paid"].sum() for name, rows in amounts.items()}
    return pd.DataFrame(paid, bus.index).fillna(0).assign(kind=market.kind)


def _bid_value(inputs: DayInputs, tables: Tables) -> float:
    """A load's bids clear from the highest down."""
    grid = inputs.hourly_grid
    market = read_market(inputs, grid)
    conditions, value = hourly_conditions(inputs, market, "scheduled"), 0.0
    cleared_mw = spread(tables["dispatch"], market.names, grid, "bid_mw")
    for owner in np.unique(market.block_owner):
        mw, price = (
            each[market.block_owner == owner] for each in (conditions.block_mw, conditions.block_price)
        )
        order = np.argsort(-price, axis=0)
        mw, price = np.take_along_axis(mw, order, 0), np.take_along_axis(price, order, 0)
        value += (np.clip(cleared_mw[owner] - mw.cumsum(axis=0) + mw, 0, mw) * price)[:, : grid.kept].sum()
    return float(value)


def _totals(
    inputs: DayInputs, plates: DayInputs, nodal: Tables, market: Tables, final: Tables, units: pd.DataFrame
) -> pd.DataFrame:
    """Paid as bid, redispatch costs the change in offered cost and the value of the bids that it cuts."""

    def net_cost(tables: Tables) -> float:
        return float(offered_cost(kept(tables, "costs")).sum() - _bid_value(inputs, tables))

    columns = {}
    for name, (seen, traded, flown) in {
        "nodal": (inputs, nodal, nodal),
        "zonal": (plates, market, final),
    }.items():
        paid, mwh = _payments(seen, traded), kept(flown, "violations").groupby("kind")["mw"].sum()
        load_pays, rent = -paid.loc[paid["kind"] == "load", "energy"].sum(), -paid["energy"].sum()
        services, moving = (
            paid[["reserves", "support", "make_whole"]].sum(),
            net_cost(flown) - net_cost(traded),
        )
        moves = units.sum() * (name == "zonal")
        columns[name] = {
            ("offered cost, as traded", "$"): offered_cost(kept(traded, "costs")).sum(),
            ("offered cost, as delivered", "$"): offered_cost(kept(flown, "costs")).sum(),
            ("value of bids served", "$"): _bid_value(inputs, flown),
            ("gap", "$"): gap_dollars(traded["solves"]) + gap_dollars(flown["solves"]) * (name == "zonal"),
            ("shed load", "MWh"): mwh.get("shed", 0.0),
            ("surplus dumped", "MWh"): mwh.get("surplus", 0.0),
            ("network limits broken", "MWh"): mwh.reindex(["line", "contingency", "constraint"]).sum(),
            ("increments", "MWh"): moves["increment_mwh"],
            ("decrements", "MWh"): moves["decrement_mwh"],
            ("load pays for energy", "$"): load_pays,
            ("reserves and constraint support", "$"): services["reserves"] + services["support"],
            ("make-whole", "$"): services["make_whole"],
            ("redispatch", "$"): moving,
            ("congestion rent", "$"): rent,
            ("load pays in all, less the rent", "$"): load_pays + services.sum() + moving - rent,
        } | {(text, "$"): moves[column] for column, text in _GAMES.items()}
    return side_by_side(columns)


def _units(
    inputs: DayInputs, nodal: Tables, market: Tables, final: Tables, merged: pd.Series, floor: float
) -> pd.DataFrame:
    """A decremented unit keeps the zone's price, and pays back only what it bid."""
    grid, units = inputs.hourly_grid.window(0, *[inputs.hourly_grid.kept] * 2), inputs["generators"]
    names, buses = units["generator"].to_numpy(object), merged.index.to_numpy(object)
    conditions = hourly_conditions(inputs, read_market(inputs, inputs.hourly_grid), "scheduled")
    conditions, at = conditions.at(np.arange(grid.count)), merged.index.get_indexer(units["bus"])
    nodal_mw, zonal_mw, final_mw = (
        spread(tables["dispatch"], names, grid) for tables in (nodal, market, final)
    )
    zone_price = spread(market["prices"], buses, grid, "lmp", "bus")[merged.index.get_indexer(merged)[at]]
    local = spread(final["prices"], buses, grid, "lmp", "bus")

    def cost(mw: np.ndarray) -> np.ndarray:
        beyond_mw = np.maximum(mw[:, None] - conditions.offer_edge_mw, 0)
        return np.asarray((beyond_mw * conditions.offer_price_step).sum(axis=1))

    down_mw = np.maximum(zonal_mw - final_mw, 0)
    paid_back = cost(zonal_mw) - cost(zonal_mw - down_mw)
    # Only a bus that is cheaper than another is behind a limit. Cents hide the redispatch's nudge.
    discount = np.maximum(np.minimum(zone_price, local.max(axis=0)) - local[at], 0).round(2)
    idle_mw = (conditions.available_mw - final_mw) * spread(final["commitment"], names, grid, "online")
    by_hour = {
        "nodal_mwh": nodal_mw,
        "zonal_mwh": zonal_mw,
        "increment_mwh": np.maximum(final_mw - zonal_mw, 0),
        "decrement_mwh": down_mw,
        "at_offer": zone_price * down_mw - paid_back,
        "at_local_price": discount * idle_mw * (units["demand_response"] == 0).to_numpy()[:, None],
        "at_floor": zone_price * down_mw - np.minimum(paid_back, floor * down_mw),
    }
    rows = pd.DataFrame(
        {name: each.sum(axis=1) for name, each in by_hour.items()}, pd.Index(names, name="resource")
    )
    rows.insert(
        4, "redispatch_payment", offered_cost(kept(final, "costs")) - offered_cost(kept(market, "costs"))
    )
    return rows


def _prices(nodal: Tables, market: Tables, zone: pd.Series, merged: pd.Series) -> pd.DataFrame:
    rows = kept(nodal, "prices")[["interval_start", "bus", "lmp"]].rename(columns={"lmp": "nodal"})
    plate = kept(market, "prices").set_index(["interval_start", "bus"])["lmp"].rename("zonal")
    rows = rows.assign(zone=rows["bus"].map(zone), plate=rows["bus"].map(merged))
    return rows.join(plate, on=["interval_start", "plate"])


def _findings(summary: pd.DataFrame) -> Iterator[str]:
    of: Mapping[str, pd.Series] = dict(summary.set_index("measure").iterrows())
    change = of["offered cost, as delivered"]["change"] - of["value of bids served"]["change"]
    gap = max(of["gap"]["nodal"], of["gap"]["zonal"])
    pays = of["load pays in all, less the rent"]["change"]
    yield (
        f"With redispatch, and net of the bids served, the zonal market costs {beside_gap(change, gap)}. "
        f"With congestion rent given back, load pays {more_or_less(pays)}."
    )
    yield (
        f"Redispatch raises {of['increments']['zonal']:,.0f} MWh and lowers "
        f"{of['decrements']['zonal']:,.0f} MWh, for {dollars(of['redispatch']['zonal'])}."
    )
    at_offer, at_local, at_floor = (dollars(of[text]["zonal"]) for text in _GAMES.values())
    yield (
        f"Units keep {at_offer} for energy that they do not produce. The decrement game is worth "
        f"{at_local} at local prices, and {at_floor} at the floor. Nodal prices leave no such profit."
    )
    for measure in ("shed load", "surplus dumped", "network limits broken"):
        if abs(of[measure]["change"]) > 1e-3:
            yield (
                f"The costs leave out {measure}: {of[measure]['zonal']:,.1f} MWh after redispatch, and "
                f"{of[measure]['nodal']:,.1f} with nodal prices."
            )
