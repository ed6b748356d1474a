"""A random market's generators and stores."""

import numpy as np

from tests.random.draws import Draws
from tests.random.market import Market

_MOST_UNITS = 5
_OWNERS = ["Alder", "Birch", "Cedar"]


def add_supply(market: Market, draws: Draws) -> None:
    special = sum(market.has(name) for name in ("renewables", "fixed_output", "demand_response"))
    count = min(draws.pick("units", [2, 2, 3, 3, 4]), _MOST_UNITS - special)
    for number in range(count):
        _add_unit(market, draws, number, count)
    if market.has("renewables"):
        wind = _add_generator(market, draws.within("wind"), "wind", draws.pick("wind_mw", [42, 122]))
        price = 30 if market.has("equal_offers") else -20 if market.has("negative_offers") else 0
        market.add("offers", resource="wind", mw=wind["max_mw"], price=price)
    if market.has("fixed_output"):
        roofs = _add_generator(market, draws.within("roofs"), "roofs", draws.pick("roofs_mw", [20, 70]))
        roofs["fixed_output"] = 1
    if market.has("demand_response"):
        _add_demand_response(market, draws.within("relief"))
    if market.has("storage"):
        for name in ["battery", "pump"][: draws.pick("stores", [1, 1, 1, 2])]:
            _add_store(market, draws.within(name), name)


def dispatchable(market: Market) -> list[dict]:
    return [unit for unit in market.tables["generators"] if unit["generator"].startswith("unit")]


def _placed(market: Market, draws: Draws) -> dict[str, str]:
    return {
        "bus": draws.pick("bus", market.names("buses", "bus")),
        "participant": draws.pick("owner", _OWNERS),
    }


def _add_generator(market: Market, draws: Draws, name: str, max_mw: float) -> dict:
    return market.add("generators", generator=name, **_placed(market, draws), max_mw=max_mw)


def _add_unit(market: Market, fleet_draws: Draws, number: int, count: int) -> None:
    name = f"unit{number}"
    draws = fleet_draws.within(name)

    def has(feature: str, share: float = 0.5) -> bool:
        """One unit has each of the market's features for certain."""
        if not market.has(feature):
            return False
        return fleet_draws.pick(f"unit_with_{feature}", range(count)) == number or draws.chance(
            feature, share
        )

    # No two units are of one size, as identical units may swap places when they are renamed.
    max_mw = draws.pick("max_mw", [100, 40, 60, 160]) + 5 * number
    unit = _add_generator(market, draws, name, max_mw)
    min_mw = 0
    if has("commitment", 0.7) or has("minimum_times") or has("start_times") or has("start_steps"):
        unit["min_mw"] = min_mw = max_mw * draws.pick("min_share", [0.2, 0, 0.4, 0.6, 1])
        unit["no_load_cost"] = draws.pick("no_load_cost", [100, 0, 600])
        unit["startup_cost"] = draws.pick("startup_cost", [0, 200, 3000])
        unit["shutdown_cost"] = draws.pick("shutdown_cost", [None, None, None, 80])
    if has("start_steps"):
        cost = unit["startup_cost"] + draws.pick("colder_cost", [300, 2000])
        market.add("startup_costs", generator=name, offline_h=draws.pick("colder_h", [2, 3.5, 8]), cost=cost)
    if has("minimum_times"):
        unit["min_up_h"] = draws.pick("min_up_h", [0, 0.75, 2, 3, 6])
        unit["min_down_h"] = draws.pick("min_down_h", [0, 0.75, 2, 3, 6])
    if has("start_times", 0.7):
        unit["start_time_h"] = draws.pick("start_time_h", [2, 0.25, 0.5, 1, 6])
    if has("ramps"):
        unit["ramp_mw_per_min"] = draws.pick("ramp", [1, 0.1, 0.25, 0.5, 4])
    if has("edge_ramps"):
        for column in ("startup_ramp_mw", "shutdown_ramp_mw"):
            unit[column] = draws.pick(column, [None, max(min_mw, 5), min_mw + 15, max_mw])
    if has("must_run", 0.1):
        unit["must_run"] = 1
    if has("initial_state", 0.8):
        unit["initial_status_h"] = status_h = draws.pick("status_h", [9, -9, 1.5, -1.5, 0.25, -0.25])
        if status_h > 0:
            unit["initial_mw"] = draws.pick("initial_mw", [None, min_mw, (min_mw + max_mw) / 2, max_mw])
    if has("reservoir", 0.1):
        _add_reservoir(market, draws, unit)
    elif has("budget", 0.1):
        unit["daily_budget_mwh"] = max_mw * draws.pick("budget_h", [4, 0.5, 2, 10])
    if has("self_schedules", 0.2):
        mw = draws.pick("self_schedule_mw", [max_mw, min_mw, (min_mw + max_mw) / 2])
        for hour in market.some_hours(draws.within("self_schedule"), [1, 2, 5]):
            market.add("self_schedules", interval_start=market.hours[hour], resource=name, mw=mw)
    for table, feature in (("outages", "outages"), ("unit_trips", "trips")):
        for event in range(draws.pick(f"{feature}_count", [1, 1, 2]) if has(feature, 0.2) else 0):
            own = draws.within(f"{feature}{event}")
            left_mw = max_mw * own.pick("left", [0, 0, 0.3, 0.7])
            market.add(table, resource=name, **market.some_span(own), available_mw=left_mw)

    price = draws.pick("price", [20, 10, 35, 60, 150]) + number
    if has("negative_offers", 0.2):
        price = (
            draws.pick("negative_price", [-15, -15, -120, -1500 if market.has("penalties") else -40]) + number
        )
    if market.has("equal_offers") and (number < 2 or draws.chance("equal", 0.5)):
        price = 30
    _add_offer(market, draws, "offers", unit, price)
    for table, feature in (("offers", "hourly_offers"), ("rt_offers", "rt_offers")):
        if has(feature, 0.2):
            own = draws.within(feature)
            for hour in market.some_hours(own, [1, 3]):
                changed = price + own.pick("change", [40, -12, 300])
                _add_offer(market, own, table, unit, changed, interval_start=market.hours[hour])
    if market.has("mitigation"):
        share = draws.pick("reference_share", [1, 0.2])
        levels = {cost: (unit.get(cost) or 0) * share for cost in ("no_load_cost", "startup_cost")}
        market.add("reference_levels", generator=name, price=min(price, price * share), **levels)


def _add_offer(market: Market, draws: Draws, table: str, unit: dict, price: float, **when) -> None:
    shares = draws.pick("blocks", [[1], [1], [0.5, 0.5], [0.6, 0.2, 0.2]])
    for block, share in enumerate(shares):
        rise = block * draws.pick("block_rise", [7, 90])
        market.add(table, resource=unit["generator"], mw=unit["max_mw"] * share, price=price + rise, **when)


def _add_reservoir(market: Market, draws: Draws, unit: dict) -> None:
    unit["reservoir_mwh"] = size_mwh = unit["max_mw"] * draws.pick("reservoir_h", [4, 1, 12])
    unit["initial_mwh"] = draws.maybe("initial_mwh", [size_mwh, 0, size_mwh / 4])
    if market.has("targets"):
        unit["final_mwh"] = size_mwh * draws.pick("final_share", [0.5, 1])
    if inflow_mw := unit["max_mw"] * draws.pick("inflow_share", [0, 0.05, 0.3]):
        market.add_series("inflow", unit["generator"], np.full(len(market.hours), inflow_mw))
        if market.has("errors"):
            actual_mw = inflow_mw * draws.pick("actual_inflow", [1, 0.3, 1.5])
            market.add_series("actual_inflow", unit["generator"], np.full(market.kept_hours, actual_mw))


def _add_demand_response(market: Market, draws: Draws) -> None:
    unit = _add_generator(market, draws, "relief", draws.pick("max_mw", [15, 40]))
    unit |= {"demand_response": 1, "season_budget_mwh": draws.maybe("budget_mwh", [20, 100])}
    if market.has("self_schedules") and draws.chance("scheduled", 0.5):
        for hour in market.some_hours(draws, [1, 3]):
            market.add("self_schedules", interval_start=market.hours[hour], resource="relief", mw=10)


def _add_store(market: Market, draws: Draws, name: str) -> None:
    power_mw = draws.pick("power_mw", [20, 50]) + 3 * len(market.tables["storage"])
    max_mwh = power_mw * draws.pick("hours", [2, 0.5, 6])
    min_mwh = max_mwh * draws.pick("min_share", [0, 0, 0.1])
    market.add(
        "storage",
        storage=name,
        **_placed(market, draws),
        discharge_mw=power_mw,
        charge_mw=power_mw * draws.pick("charge_share", [1, 1, 0.25]),
        max_mwh=max_mwh,
        min_mwh=min_mwh,
        charge_efficiency=draws.pick("charge_efficiency", [1, 0.9, 0.8]),
        discharge_efficiency=draws.pick("discharge_efficiency", [1, 0.9]),
        discharge_cost=draws.pick("discharge_cost", [0, 0, 3]),
        initial_mwh=draws.maybe("initial_mwh", [min_mwh, max_mwh]),
        final_mwh=max_mwh * draws.pick("final_share", [0.5, 1]) if market.has("targets") else None,
    )
