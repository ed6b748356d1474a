"""Bus, hub and zone prices, and the constraints behind them."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from marketcore.checks.angles import Network
from marketcore.checks.evidence import Array, Evidence, spread
from marketcore.checks.faults import CENT, MW_TOLERANCE, PRICE_TOLERANCE, Faults
from marketcore.checks.operator_constraints import ROUNDING, OperatorConstraints, signed_shadow_prices
from marketcore.checks.penalties import SOFT_SHARE, Penalties
from marketcore.checks.scarcity import import_prices
from marketcore.checks.schedule import Schedule
from marketcore.checks.security import flows_after_mw, named_contingencies
from marketcore.domain.columns import among, places

PARTS = ("lmp", "energy", "congestion", "loss")
_LOSS_SHARE = 0.003  # of the interval's largest price: how nearly the loss part meets its formula


def _price(evidence: Evidence, part: str = "lmp") -> Array:
    return evidence.array("prices", "bus", evidence.buses, part)


def _load_mw(evidence: Evidence) -> Array:
    schedule, loads = evidence.view(Schedule), evidence.names("load")
    return evidence.by_bus(np.maximum(schedule.fixed_load_mw, 0) + schedule.column(loads, "bid_mw"), loads)


def _load_means(evidence: Evidence, values: Array, total: Callable[[Array], Array]) -> tuple[Array, Array]:
    """Load-weighted means over groups of buses, and their tolerance. `total` sums over each group."""
    load_mw = evidence.view(_load_mw)
    total_mw = total(load_mw)
    divisor_mw = np.where(total_mw > 0, total_mw, 1)
    means = np.where(
        total_mw > 0, total(load_mw * values) / divisor_mw, total(values) / total(np.ones(values.shape))
    )
    # Cleared bids are published to a millionth of a MW, which moves the weights.
    return means, PRICE_TOLERANCE + 1e-6 * total(np.abs(values)) / divisor_mw


def price_parts(evidence: Evidence) -> Faults:
    lmp, energy, congestion, loss = (_price(evidence, part) for part in PARTS)
    cells = {part: evidence.cells("prices", part, evidence.buses) for part in PARTS}
    network = evidence.view(Network)
    yield from cells["lmp"].equal(lmp, energy + congestion + loss, "the sum of its parts", 4 * ROUNDING)
    if not network.loss_per_mw2.any():
        yield from cells["loss"].equal(loss, 0.0, "the loss of a lossless network", ROUNDING)
    mean, tolerance = _load_means(evidence, lmp, network.island_totals)
    yield from cells["energy"].equal(energy, mean, "its island's load-weighted price", tolerance)


def loss_prices(evidence: Evidence) -> Faults:
    """loss[b] = -sum(mean LMP of the branch's ends * marginal loss * shift factor)"""
    network, lmp = evidence.view(Network), _price(evidence)
    marginal = 2 * network.loss_per_mw2 * evidence.array("flows", "branch", network.branches, "mw")
    expected = network.times_shift_factors(-lmp @ abs(network.branch_ends).T / 2 * marginal)
    mean, tolerance = _load_means(evidence, expected, network.island_totals)
    yield from evidence.cells("prices", "loss", evidence.buses).equal(
        _price(evidence, "loss"),
        expected - mean,
        "the cost of the marginal losses",
        tolerance + np.maximum(_LOSS_SHARE * np.abs(lmp).max(axis=1, keepdims=True), CENT),
    )


def congestion(evidence: Evidence) -> Faults:
    network, given = evidence.view(Network), evidence.view(OperatorConstraints)
    shadow = signed_shadow_prices(evidence, network.branches)
    paid, rounding = given.prices("branch", network.branches)
    expected = network.times_shift_factors(paid - shadow)
    rounding = (rounding + ROUNDING * (shadow != 0)).sum(axis=1)
    for lost, t, left in network.after_losing(
        named_contingencies(evidence, network, evidence["constraints"])
    ):
        if left is not None:
            shadow = signed_shadow_prices(evidence, network.branches, network.branches[lost])[t]
            expected[t] += left.times_shift_factors(-shadow)
            rounding[t] += ROUNDING * np.count_nonzero(shadow, axis=1)
    mean, tolerance = _load_means(evidence, expected, network.island_totals)
    yield from evidence.cells("prices", "congestion", evidence.buses).equal(
        _price(evidence, "congestion"),
        expected - mean,
        "the sum of shadow prices times shift factors",
        tolerance + 2 * rounding[:, None],
    )
    paid, rounding = given.prices("branch", network.links)
    yield from evidence.cells("constraints", "shadow_price", network.links).equal(
        signed_shadow_prices(evidence, network.links),
        paid - _price(evidence) @ network.link_ends.T,
        "the rise in price along the link",
        PRICE_TOLERANCE + rounding,
    )


def constraints(evidence: Evidence) -> Faults:
    """Only a limit that exists and is reached has a shadow price."""
    if len(evidence["constraints"]):
        yield from _priced_limits(evidence)
    yield from _interfaces_with_room(evidence)


def _priced_limits(evidence: Evidence) -> Faults:
    inputs, rows, schedule = evidence.inputs, evidence["constraints"], evidence.view(Schedule)
    network, given = evidence.view(Network), evidence.view(OperatorConstraints)
    paths, after = network.branches.append(network.links), rows["contingency"].notna().to_numpy()
    path_mw = np.append(inputs["branches"]["limit_mw"], inputs["dc_links"]["limit_mw"])
    # A name that is unknown finds the last entry of each list, which is empty.
    n = paths.append(given.names).get_indexer(rows["constraint"])
    kinds = np.array(
        ["branch"] * len(network.branches) + ["dc_link"] * len(network.links) + [*given.kind, ""]
    )
    kind = np.where(after, "contingency", kinds[n])
    sums_mw = [evidence.array("flows", "branch", paths, "mw"), given.sums_mw(schedule)]
    mw = np.hstack([*sums_mw, np.full((evidence.grid.count, 1), np.nan)])
    mw = mw[evidence.grid.position(rows["interval_start"]), n]
    limit_mw = np.where(
        rows["direction"] < 0,
        np.concatenate([path_mw, -given.min_mw, [np.nan]])[n],
        np.concatenate([path_mw, given.max_mw, [np.nan]])[n],
    )
    if after.any():
        emergency_mw = inputs["branches"].set_index("branch")["emergency_limit_mw"]
        mw[after] = flows_after_mw(schedule, network, rows[after], "constraint")
        limit_mw[after] = emergency_mw.reindex(rows["constraint"][after])
    known = ~np.isnan(mw + limit_mw)
    yield from evidence.rows("constraints", "constraint", ~known, "is no limit that this market has")
    bad = known & (rows["kind"] != kind)
    yield from evidence.rows("constraints", "kind", bad, "is {}, not {}", rows["kind"], kind)
    for column, expected in (("mw", mw), ("limit_mw", limit_mw)):
        off = np.abs(rows[column] - expected)
        yield from evidence.rows(
            "constraints", column, off > MW_TOLERANCE, "is {}, not {}", rows[column], expected, off=off
        )
    yield from evidence.rows("constraints", "direction", rows["direction"] == 0, "is 0, not 1 or -1")
    slack_mw = limit_mw - rows["direction"] * mw
    bad = (slack_mw > MW_TOLERANCE) & (rows["shadow_price"] > PRICE_TOLERANCE)
    bad &= ~rows["constraint"].isin(inputs["ordc_zones"]["interface"])
    yield from evidence.rows(
        "constraints",
        "shadow_price",
        bad,
        "is {} with {} MW of the limit unused",
        rows["shadow_price"],
        slack_mw,
        off=rows["shadow_price"],
    )


def _interfaces_with_room(evidence: Evidence) -> Faults:
    """Such an interface has the price that a zone's curve sets on unused imports, and no other."""
    schedule, given = evidence.view(Schedule), evidence.view(OperatorConstraints)
    sum_mw, shadow = given.sums_mw(schedule), signed_shadow_prices(evidence, given.names)
    room = (sum_mw < given.max_mw - MW_TOLERANCE) & (sum_mw > given.min_mw + MW_TOLERANCE)
    room &= among(given.names, evidence.inputs["ordc_zones"]["interface"])
    yield from evidence.cells("constraints", "shadow_price", given.names).equal(
        shadow,
        np.where(room, import_prices(evidence, given.names), shadow),
        "the zone's price of unused imports",
        PRICE_TOLERANCE,
    )


def penalty_prices(evidence: Evidence) -> Faults:
    """What gives way sets its price."""
    schedule, settings, lmp = evidence.view(Schedule), evidence.inputs.settings, _price(evidence)
    cells = evidence.cells("prices", "lmp", evidence.buses)
    shed = schedule.violation_mw("shed", evidence.buses) > MW_TOLERANCE
    yield from cells.at_least(
        np.where(shed, lmp, np.nan), settings.voll, "is {} where load is shed at {}", PRICE_TOLERANCE
    )
    surplus_mw = schedule.violation_mw("surplus", evidence.buses)
    floor = -evidence.view(Penalties).surplus[:, None]
    most_mw = evidence.by_bus(schedule.fleet.available_mw, schedule.fleet.names)
    most_mw += evidence.by_bus(np.maximum(-schedule.fixed_load_mw, 0), evidence.names("load"))
    # A bus that dumps all that it could produce can dump no more, so its price may be lower still.
    dumped_at = np.where(surplus_mw > most_mw - MW_TOLERANCE, np.minimum(lmp, floor), floor)
    yield from cells.equal(
        lmp, np.where(surplus_mw > MW_TOLERANCE, dumped_at, lmp), "the price of its surplus", PRICE_TOLERANCE
    )
    yield from _overload_shadow_prices(evidence)


def _overload_shadow_prices(evidence: Evidence) -> Faults:
    """A broken limit's is its penalty. Where the penalty steps up, it is anywhere in the step."""
    violations, priced = evidence["violations"], evidence["constraints"]
    if violations.empty and priced.empty:
        return
    branches, given = evidence.inputs["branches"].set_index("branch"), evidence.view(OperatorConstraints)
    named = pd.concat([violations["contingency"], priced["contingency"]]).dropna().unique()
    unset, emergency_mw = np.full(len(branches), np.nan), branches["emergency_limit_mw"].to_numpy()
    limits: list[tuple[str, pd.Index, str | None, Array, Array]] = [
        ("line", branches.index, None, branches["limit_mw"].to_numpy(), unset),
        (
            "constraint",
            given.names,
            None,
            given.nearer_limit_mw(evidence.view(Schedule)),
            given.penalty_price,
        ),
        *(("contingency", branches.index, lost, emergency_mw, unset) for lost in named),
    ]
    for kind, names, lost, limit_mw, own_price in limits:
        own = among(violations["kind"], [kind]) & (lost is None or among(violations["contingency"], [lost]))
        excess_mw = spread(violations, evidence.grid, "name", names, "mw", chosen=own)
        past_mw = excess_mw - SOFT_SHARE * np.abs(limit_mw)
        first, steep = evidence.view(Penalties).of_limits(own_price)
        least = np.where(past_mw > MW_TOLERANCE, steep, first * (excess_mw > MW_TOLERANCE))
        most = np.where(past_mw > -MW_TOLERANCE, steep, first)
        shadow = np.abs(signed_shadow_prices(evidence, names, lost) - import_prices(evidence, names))
        yield from evidence.cells("constraints", "shadow_price", names + f" {lost}" if lost else names).equal(
            shadow, np.clip(shadow, least, most), "the penalty for breaking the limit", PRICE_TOLERANCE
        )


def _hub_shares(evidence: Evidence) -> tuple[pd.Index, Array]:
    """The hubs; and buses by hubs, each bus's share of the hub's weight."""
    rows = evidence.inputs["hubs"]
    hubs = pd.Index(sorted(rows["hub"].unique()), dtype="str")
    weights = np.zeros((len(evidence.buses), len(hubs)))
    weights[places(rows["bus"], evidence.buses), places(rows["hub"], hubs)] = rows["weight"].to_numpy()
    return hubs, weights / weights.sum(axis=0)


def hub_prices(evidence: Evidence) -> Faults:
    rows, zone = evidence["hub_prices"], evidence.inputs["buses"]["zone"]
    hubs, shares = _hub_shares(evidence)
    zones = pd.Index(zone.dropna().unique())
    in_zone = places(zone, zones)[:, None] == np.arange(len(zones))
    for part in PARTS:
        price = _price(evidence, part)
        hub_mean = price @ shares, PRICE_TOLERANCE
        for kind, names, (mean, tolerance) in (
            ("hub", hubs, hub_mean),
            ("zone", zones, _load_means(evidence, price, lambda values: values @ in_zone)),
        ):
            found = spread(rows, evidence.grid, "location", names, part, chosen=among(rows["kind"], [kind]))
            cells = evidence.cells("hub_prices", part, [f"{kind} {name}" for name in names])
            yield from cells.equal(found, mean, "the weighted mean of its buses", tolerance)
