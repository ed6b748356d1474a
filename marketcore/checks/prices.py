"""Bus, hub and zone prices, and the constraints behind them."""

import numpy as np
import pandas as pd

from marketcore.checks.angles import Network
from marketcore.checks.evidence import Array, Evidence, spread
from marketcore.checks.faults import MW_TOLERANCE, PRICE_TOLERANCE, Faults
from marketcore.checks.schedule import Schedule

PARTS = ("lmp", "energy", "congestion", "loss")
_ROUNDING = 5e-5  # of a published price


def _price(evidence: Evidence, part: str = "lmp") -> Array:
    return evidence.array("prices", "bus", evidence.buses, part)


def _load_means(evidence: Evidence, values: Array, members: Array) -> tuple[Array, Array]:
    """Load-weighted means over groups of buses, and their tolerance. `members` is buses by groups."""
    schedule, loads = Schedule(evidence), evidence.names("load")
    load_mw = evidence.by_bus(np.maximum(schedule.fixed_load_mw, 0) + schedule.column(loads, "bid_mw"), loads)
    total_mw = load_mw @ members
    divisor_mw = np.where(total_mw > 0, total_mw, 1)
    means = np.where(
        total_mw > 0, load_mw * values @ members / divisor_mw, values @ members / members.sum(axis=0)
    )
    # Cleared bids are published to a millionth of a MW, which moves the weights.
    return means, PRICE_TOLERANCE + 1e-6 * np.abs(values) @ members / divisor_mw


def _island_means(evidence: Evidence, network: Network, values: Array) -> tuple[Array, Array]:
    means, tolerance = _load_means(evidence, values, network.island[:, None] == np.unique(network.island))
    return means[:, network.island], tolerance[:, network.island]


def price_parts(evidence: Evidence) -> Faults:
    lmp, energy, congestion, loss = (_price(evidence, part) for part in PARTS)
    cells = {part: evidence.cells("prices", part, evidence.buses) for part in PARTS}
    yield from cells["lmp"].equal(lmp, energy + congestion + loss, "the sum of its parts", 4 * _ROUNDING)
    yield from cells["loss"].equal(loss, 0.0, "the loss of a lossless network", _ROUNDING)
    mean, tolerance = _island_means(evidence, Network(evidence), lmp)
    yield from cells["energy"].equal(energy, mean, "its island's load-weighted price", tolerance)


def _signed_shadow_prices(evidence: Evidence, names: pd.Index) -> Array:
    rows = evidence["constraints"]
    return spread(
        rows.assign(signed=rows["direction"] * rows["shadow_price"]),
        evidence.grid,
        "constraint",
        names,
        "signed",
    )


def congestion(evidence: Evidence) -> Faults:
    network = Network(evidence)
    shadow = _signed_shadow_prices(evidence, network.branches)
    expected = network.times_shift_factors(-shadow)
    mean, tolerance = _island_means(evidence, network, expected)
    yield from evidence.cells("prices", "congestion", evidence.buses).equal(
        _price(evidence, "congestion"),
        expected - mean,
        "the sum of shadow prices times shift factors",
        tolerance + 2 * _ROUNDING * np.count_nonzero(shadow, axis=1, keepdims=True),
    )
    yield from evidence.cells("constraints", "shadow_price", network.links).equal(
        _signed_shadow_prices(evidence, network.links),
        -(_price(evidence) @ network.link_ends.T),
        "the rise in price along the link",
        PRICE_TOLERANCE,
    )


def constraints(evidence: Evidence) -> Faults:
    """Only a limit that the flow has reached has a shadow price."""
    inputs, rows = evidence.inputs, evidence["constraints"]
    limits = pd.concat(
        [inputs["branches"].set_index("branch")["limit_mw"], inputs["dc_links"].set_index("link")["limit_mw"]]
    )
    n = limits.index.get_indexer(rows["constraint"])
    mw = evidence.array("flows", "branch", limits.index, "mw")[
        evidence.grid.position(rows["interval_start"]), n
    ]
    limit_mw = limits.to_numpy()[n]
    for column, expected in (("mw", mw), ("limit_mw", limit_mw)):
        bad = ~(np.abs(rows[column] - expected) <= MW_TOLERANCE)
        yield from evidence.rows("constraints", column, bad, "is {}, not {}", rows[column], expected)
    yield from evidence.rows("constraints", "direction", rows["direction"] == 0, "is 0, not 1 or -1")
    slack_mw = limit_mw - rows["direction"] * mw
    bad = (slack_mw > MW_TOLERANCE) & (rows["shadow_price"] > PRICE_TOLERANCE)
    yield from evidence.rows(
        "constraints",
        "shadow_price",
        bad,
        "is {} with {} MW of the limit unused",
        rows["shadow_price"],
        slack_mw,
    )


def penalty_prices(evidence: Evidence) -> Faults:
    """What gives way sets its price."""
    schedule, settings, lmp = Schedule(evidence), evidence.inputs.settings, _price(evidence)
    cells = evidence.cells("prices", "lmp", evidence.buses)
    shed = schedule.violation_mw("shed", evidence.buses) > MW_TOLERANCE
    yield from cells.at_least(
        np.where(shed, lmp, np.nan), settings.voll, "is {} where load is shed at {}", PRICE_TOLERANCE
    )
    dumped = schedule.violation_mw("surplus", evidence.buses) > MW_TOLERANCE
    yield from cells.equal(
        lmp, np.where(dumped, -settings.penalties.surplus, lmp), "the price of its surplus", PRICE_TOLERANCE
    )
    branches = pd.Index(evidence.inputs["branches"]["branch"])
    shadow, penalty = np.abs(_signed_shadow_prices(evidence, branches)), settings.penalties.line
    broken = schedule.violation_mw("line", branches) > MW_TOLERANCE
    yield from evidence.cells("constraints", "shadow_price", branches).equal(
        shadow,
        np.where(broken, penalty, np.minimum(shadow, penalty)),
        "the penalty for breaking the limit",
        PRICE_TOLERANCE,
    )


def hub_prices(evidence: Evidence) -> Faults:
    rows, zone = evidence["hub_prices"], evidence.inputs["buses"]["zone"]
    weights = (
        evidence.inputs["hubs"]
        .pivot(index="bus", columns="hub", values="weight")
        .reindex(evidence.buses)
        .fillna(0)
    )
    zones = pd.Index(zone.dropna().unique())
    in_zone = zones.get_indexer(zone)[:, None] == np.arange(len(zones))
    for part in PARTS:
        price = _price(evidence, part)
        hub_mean = price @ (weights / weights.sum()).to_numpy(dtype=float), PRICE_TOLERANCE
        for kind, names, (mean, tolerance) in (
            ("hub", weights.columns, hub_mean),
            ("zone", zones, _load_means(evidence, price, in_zone)),
        ):
            found = spread(rows[rows["kind"] == kind], evidence.grid, "location", names, part)
            cells = evidence.cells("hub_prices", part, [f"{kind} {name}" for name in names])
            yield from cells.equal(found, mean, "the weighted mean of its buses", tolerance)
