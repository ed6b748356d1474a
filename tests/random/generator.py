"""Small valid markets that mix the features at random."""

from tests.random.demand import add_demand
from tests.random.draws import Draws
from tests.random.grid import add_grid, add_operator_constraints
from tests.random.market import Market, empty_market
from tests.random.supply import add_supply, dispatchable

_PRODUCTS = {  # direction, response in minutes, and the price of a shortage
    "reg_up": ("up", 5, 300),
    "reg_down": ("down", 5, 300),
    "ten_minute": ("up", 10, 850),
    "flexible": ("up", 60, 40),
}


def random_market(draws: Draws) -> Market:
    market = empty_market(draws)
    add_grid(market, draws.within("grid"))
    add_supply(market, draws)
    add_operator_constraints(market, draws.within("grid"))
    add_demand(market, draws)
    if market.has("products"):
        _add_products(market, draws.within("products"))
    if market.has("ordc", "zonal_ordc"):
        _add_ordc(market, draws.within("ordc"))
    if market.has("contracts"):
        hedge = {"contract": "hedge", "seller": "Alder", "buyer": "Town", "location": "a"}
        market.add(
            "bilaterals", **hedge, mw=25, price=33, market=draws.pick("hedge", ["day-ahead", "real-time"])
        )
        market.add(
            "fixed_services", contract="black", participant="Birch", service="black_start", daily_payment=100
        )
    _add_settings(market, draws.within("settings"))
    return market


def _add_products(market: Market, draws: Draws) -> None:
    holders = [(unit["generator"], unit["bus"]) for unit in dispatchable(market)]
    holders += [(store["storage"], store["bus"]) for store in market.tables["storage"]]
    zone_of = {row["bus"]: row["zone"] for row in market.tables["buses"]}
    certain = draws.pick("certain", list(_PRODUCTS))
    for product, (direction, response_min, shortage_price) in _PRODUCTS.items():
        own = draws.within(product)
        if product != certain and not own.chance("too", 0.3):
            continue
        zone = own.pick("zone", [None, None, "west"])
        market.add(
            "reserve_products",
            product=product,
            direction=direction,
            response_min=response_min,
            requirement_mw=own.pick("requirement_mw", [5, 25]),
            shortage_price=shortage_price,
            zone=zone,
        )
        if product == "reg_up":
            market.add("mileage_rates", product=product, price=0.5, ratio_per_h=4)
        for name, bus in holders:
            if zone in (None, zone_of[bus]) and not own.chance(f"without_{name}", 0.25):
                offer = {"price": own.pick(f"{name}_price", [0, 2]), "max_mw": own.maybe(f"{name}_mw", [8])}
                market.add("reserve_offers", product=product, resource=name, **offer)


def _add_ordc(market: Market, draws: Draws) -> None:
    market.settings["ordc"] = {
        "minimum_mw": draws.pick("minimum_mw", [10, 0, 40]),
        "sigma_mw": draws.pick("sigma_mw", [8, 25]),
        "mean_mw": draws.pick("mean_mw", [0, -5, 5]),
        "marginal_cost": draws.maybe("marginal_cost", [50]),
        "margin_sigmas": draws.pick("margin_sigmas", [0, 0, 1]),
        "follow_largest_unit": draws.chance("follow_largest_unit", 0.15),
        "ruc_shift": not draws.chance("no_ruc_shift", 0.2),
    }
    if market.has("zonal_ordc"):
        curve = {"minimum_mw": draws.pick("zone_minimum_mw", [5, 30]), "sigma_mw": 10}
        market.add(
            "ordc_zones", zone="east", interface="imports", **curve, voll_share=draws.pick("share", [1, 0.3])
        )


def _add_settings(market: Market, draws: Draws) -> None:
    settings = market.settings
    # A budget on a unit with a minimum output is a knapsack, whose proof can take minutes at any size.
    settings["solver"]["time_limit_s"] = 15
    if market.has("look_ahead"):
        settings["day_ahead"]["look_ahead_h"] = draws.pick("look_ahead_h", [0, 0, 1, 3, 6, 24])
    if market.has("horizon"):
        settings["real_time"]["horizon_min"] = draws.pick("horizon_min", [15, 15, 15, 15, 30, 30, 30, 120])
    if market.has("five_minutes"):
        settings["real_time"] |= {
            "interval_min": 5,
            "horizon_min": draws.pick("short_horizon_min", [5, 15, 60]),
        }
    if market.has("pricing_rule"):
        settings["pricing"]["rule"] = draws.pick("rule", ["relaxed", "fast-start", "convex-hull"])
        settings["settlement"]["lost_opportunity"] = draws.chance("lost_opportunity", 0.3)
    if market.has("penalties"):
        settings["penalties"]["voll"] = draws.pick("voll", [2000, 20000])
    if market.has("meters") and draws.chance("ex_post", 0.3):
        settings["settlement"]["prices"] = "ex-post"
    if market.has("mitigation"):
        settings["mitigation"] |= {"enabled": True, "pivotal_suppliers": draws.pick("pivotal", [1, 3])}
        if market.has("renewables"):
            market.add("reference_levels", generator="wind", price=0)
    if market.has("offer_cap"):
        settings["mitigation"] |= {"offer_cap": 100, "offer_floor": -10}
    if not market.has("initial_state") and draws.chance("cold_off", 0.15):
        settings["start"]["cold"] = "off"
