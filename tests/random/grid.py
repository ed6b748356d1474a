"""A random market's network: one bus, one line, or a triangle with what its features add."""

from tests.random.draws import Draws
from tests.random.market import Market
from tests.random.supply import dispatchable

_NEED_A_NETWORK = (
    *("network", "shifter", "island", "dc_link", "branch_outages", "branch_trips", "contingencies"),
    *("losses", "operator_constraints", "ftrs", "zonal_ordc"),
)


def add_grid(market: Market, draws: Draws) -> None:
    if market.has("one_line"):
        lines = ["ab"]
    elif market.has(*_NEED_A_NETWORK):
        lines = ["ab", "bc", "ac", *draws.pick("more_lines", [[], [], ["ba"], ["cd"]])]
    else:
        lines = []
    buses = sorted({"a", *"".join(lines)} | ({"e"} if market.has("island") else set()))
    for bus in buses:
        market.add("buses", bus=bus, zone="east" if bus in "cd" else "west")
    for ends in lines:
        _add_branch(market, draws.within(ends), ends)
    branches = market.tables["branches"]
    if market.has("shifter"):
        branches[0] |= {"phase_shift_deg": draws.pick("shift_deg", [2, -5]), "tap_ratio": 1.05}
    if market.has("losses"):
        market.settings["network"]["losses"] = True
    if market.has("contingencies"):
        market.settings["network"]["contingencies"] = studied = draws.pick("contingencies", ["all", "listed"])
        if studied == "listed":
            draws.pick("listed_branch", branches)["contingency"] = 1
    if market.has("dc_link"):
        limit_mw = draws.pick("link_mw", [30, 200])
        market.add("dc_links", link="link", from_bus="a", to_bus=buses[-1], limit_mw=limit_mw)
    for table in ("branch_outages", "branch_trips"):
        for event in range(draws.pick(f"{table}_count", [1, 2, 3]) if market.has(table) else 0):
            own = draws.within(f"{table}{event}")
            market.add(table, branch=own.pick("branch", lines), **market.some_span(own))
    if market.has("ftrs"):
        market.add("hubs", hub="middle", bus="a", weight=2)
        market.add("hubs", hub="middle", bus="b", weight=1)
        for name, source, sink in (("right0", "a", "c"), ("right1", "east", "middle")):
            own = draws.within(name)
            terms = {"mw": own.pick("mw", [20, 300]), "kind": own.pick("kind", ["obligation", "option"])}
            market.add("ftrs", ftr=name, participant="Trader", source=source, sink=sink, **terms)


def _add_branch(market: Market, draws: Draws, ends: str) -> None:
    limit_mw = draws.pick("limit_mw", [None, 30, 60, 120])
    branch = market.add(
        "branches",
        branch=ends,
        from_bus=ends[0],
        to_bus=ends[1],
        reactance_pu=draws.pick("reactance_pu", [0.1, 0.2, 0.05]),
        limit_mw=limit_mw,
    )
    if market.has("losses"):
        branch["resistance_pu"] = draws.pick("resistance_pu", [0.01, 0.03, 0.06])
    if market.has("contingencies"):
        branch["emergency_limit_mw"] = (limit_mw or 100) * draws.pick("emergency_share", [1.5, 1])


def add_operator_constraints(market: Market, draws: Draws) -> None:
    """These may name units, so they come after the fleet."""
    if market.has("operator_constraints", "zonal_ordc"):
        market.add("operator_constraints", constraint="imports", max_mw=draws.pick("imports_mw", [80, 30]))
        for branch in ("ac", "bc"):
            market.add("constraint_terms", constraint="imports", branch=branch, coefficient=1)
    if market.has("operator_constraints") and draws.chance("voltage", 0.7):
        limits = {
            "max_mw": draws.pick("voltage_mw", [20, -5]),
            "penalty_price": draws.maybe("penalty", [400]),
        }
        unit = draws.pick("supporting_unit", dispatchable(market))["generator"]
        market.add("operator_constraints", constraint="voltage", **limits)
        market.add("constraint_terms", constraint="voltage", branch="ab", coefficient=0.8)
        market.add("constraint_terms", constraint="voltage", generator=unit, coefficient=-0.5)
