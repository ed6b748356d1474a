"""One hour's supply and demand curves, from the offers and bids behind the binding day-ahead awards."""

import numpy as np
import pandas as pd

from marketcore.model.market import read_market, read_offers
from marketcore.stages.conditions import hourly_conditions
from marketcore.studies import charts
from marketcore.studies.result import Chart
from marketcore.studies.stored import StoredDay


def supply_and_demand(day: StoredDay, hour: pd.Timestamp) -> pd.DataFrame:
    """The blocks of `supply`, `demand` and `offline` units, each in merit order. No price means any price."""
    inputs = day.inputs_as_cleared("reliability")
    grid = inputs.hourly_grid
    market, offers, t = read_market(inputs, grid), read_offers(inputs), grid.starts.get_loc(hour)
    now, fleet = hourly_conditions(inputs, market, "scheduled").at(np.array(t)), market.fleet
    units = market.names[: len(fleet)]

    def in_hour(table: str) -> pd.DataFrame:
        rows = day.table(table, "reliability")
        return rows[rows["interval_start"] == hour]

    status = in_hour("commitment").set_index("resource").reindex(units)
    awarded_mw = in_hour("dispatch").set_index("resource")["mw"]
    online = ((status["online"] == 1) & (status["source"] != "reliability")).to_numpy()
    taken_mw = np.minimum(np.maximum(fleet.min_mw, now.self_schedule_mw), now.available_mw) * online
    taken_mw = np.where(fleet.demand_response, awarded_mw[units], taken_mw)
    edge_mw, width_mw = offers.edge_mw[..., t], offers.mw[..., t]
    free_mw = np.minimum(edge_mw + width_mw, now.available_mw[:, None]) - np.maximum(
        edge_mw, taken_mw[:, None]
    )
    unit, block = np.nonzero(free_mw > 0)
    stores = market.names[market.of("storage")]
    # Stores stand at their awards, as what their energy is worth depends on the other hours.
    fixed_mw = pd.concat(
        [
            pd.Series(taken_mw, units),
            awarded_mw[stores],
            pd.Series(-now.load_mw, market.names[market.of("load")]),
            pd.Series([-in_hour("flows")["loss_mw"].sum()], ["(losses)"]),
        ]
    )
    parts = (
        (np.where(fixed_mw > 0, "supply", "demand"), fixed_mw.index, fixed_mw.abs().to_numpy(), np.nan),
        (
            np.where(online[unit], "supply", "offline"),
            units[unit],
            free_mw[unit, block],
            offers.price[unit, block, t],
        ),
        (
            np.where(market.block_sign > 0, "supply", "demand"),
            market.names[market.block_owner],
            now.block_mw,
            now.block_price,
        ),
    )
    columns = ["curve", "resource", "mw", "price"]
    rows = pd.concat(pd.DataFrame(dict(zip(columns, part, strict=True))) for part in parts)
    rows = rows[rows["mw"] > 0].astype({"curve": "str", "resource": "str"})
    rows["rank"] = rows["price"] * np.where(rows["curve"] == "demand", -1, 1)
    rows = rows.sort_values(["curve", "rank"], ascending=[False, True], na_position="first").drop(
        columns="rank"
    )
    return rows.assign(total_mw=rows.groupby("curve")["mw"].cumsum())


def curves_chart(curves: pd.DataFrame, hour: pd.Timestamp, price: float) -> Chart:
    """Blocks that take any price are drawn at the chart's edge."""
    known = [*curves["price"].dropna(), price, 0]
    low, high = min(known), 1.1 * max(known) + 1
    supply, demand = (
        curves[curves["curve"] == side].fillna({"price": edge})
        for side, edge in (("supply", low), ("demand", high))
    )
    every = pd.concat([supply, curves[curves["curve"] == "offline"]]).sort_values("price", kind="stable")
    x, y = charts.staircase(demand["mw"], demand["price"])
    series = {
        "committed supply": charts.staircase(supply["mw"], supply["price"]),
        "with offline units": charts.staircase(every["mw"], every["price"]),
        "demand": ([*x, demand["mw"].sum()], [*y, low]),
        "system price": ([0, max(every["mw"].sum(), demand["mw"].sum())], [price, price]),
    }
    return charts.lines(f"Day-ahead supply and demand at {hour:%Y-%m-%d %H:%M}", "MW", "$/MWh", series)
