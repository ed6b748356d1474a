"""The ORDC, and the prices of all reserves."""

import numpy as np
import pandas as pd
from scipy.special import erfc

from marketcore.checks.evidence import Array, Evidence, spread
from marketcore.checks.faults import MW_TOLERANCE, PRICE_TOLERANCE, Faults
from marketcore.checks.penalties import Penalties
from marketcore.checks.reserves import Awards
from marketcore.checks.schedule import Schedule
from marketcore.domain.columns import among
from marketcore.domain.ordc import NON_SPIN, SPIN, SYSTEM

_SEASONS = np.array(["winter", "spring", "summer", "autumn"])
_FOLLOWING_MW = 0.011
FORMULA_SHARE, FORMULA_PRICE = 0.01, 0.05  # a price may miss the formula by the larger of the two


def reserve_price(evidence: Evidence, zone: str, products: pd.Index) -> Array:
    """Intervals by products; empty where the zone has no such price."""
    return evidence.view(_zone_prices, zone, *products)


def _zone_prices(evidence: Evidence, zone: str, *products: str) -> Array:
    rows = evidence["reserve_prices"]
    own = among(rows["zone"], [zone])
    return spread(rows, evidence.grid, "product", pd.Index(products), "price", np.nan, chosen=own)


def _zones(evidence: Evidence) -> pd.Index:
    """The system, and each zone that has a curve."""
    return pd.Index([SYSTEM, *evidence.inputs["ordc_zones"]["zone"]])


def spin_prices(evidence: Evidence, zones: Array) -> Array:
    """Intervals by these zones. One that has no curve of its own has the system's price."""
    curves = _zones(evidence)
    prices = np.hstack([reserve_price(evidence, zone, pd.Index([SPIN])) for zone in curves])
    return np.asarray(np.nan_to_num(prices)[:, np.maximum(curves.get_indexer(zones), 0)])


def import_prices(evidence: Evidence, constraints: pd.Index) -> Array:
    """Intervals by these constraints: what zones' curves pay for a MW of the limit that is not used."""
    zonal = evidence.inputs["ordc_zones"]
    prices = spin_prices(evidence, np.array([SYSTEM, *zonal["zone"]], dtype=object))
    serves = zonal["interface"].to_numpy(object)[:, None] == constraints.to_numpy(object)
    return np.asarray((prices[:, 1:] - prices[:, :1]) @ serves)


def _unused_imports_mw(evidence: Evidence) -> Array:
    inputs = evidence.inputs
    limit_mw = inputs["operator_constraints"].set_index("constraint")["max_mw"]
    unused_mw = np.zeros((evidence.grid.count, 1 + len(inputs["ordc_zones"])))
    for z, interface in enumerate(inputs["ordc_zones"]["interface"], 1):
        terms = inputs["constraint_terms"][inputs["constraint_terms"]["constraint"] == interface]
        weights = terms.groupby("branch")["coefficient"].sum()
        flow_mw = evidence.array("flows", "branch", weights.index, "mw")
        unused_mw[:, z] = limit_mw[interface] - flow_mw @ weights.to_numpy()
    return unused_mw


def ordc_curve(evidence: Evidence) -> Faults:
    """`scarcity` holds the curves that the inputs give, and the reserves that were awarded."""
    settings, grid, zonal = evidence.inputs.settings, evidence.grid, evidence.inputs["ordc_zones"]
    if not (ordc := settings.active_ordc):
        return
    zones, schedule, awards = _zones(evidence), evidence.view(Schedule), evidence.view(Awards)
    minimum_mw, mean_mw, sigma_mw = (
        np.tile([float(getattr(ordc, name)), *zonal[name]], (grid.count, 1))
        for name in ("minimum_mw", "mean_mw", "sigma_mw")
    )
    season, hour = _SEASONS[grid.local_starts.month % 12 // 3], np.asarray(grid.local_starts.hour)
    for row in evidence.inputs["ordc_errors"].itertuples():
        fits = np.ones(grid.count, dtype=bool)
        fits &= pd.isna(row.season) or season == row.season
        fits &= pd.isna(row.hour) or hour == row.hour
        mean_mw[fits, 0], sigma_mw[fits, 0] = row.mean_mw, row.sigma_mw
    if ordc.follow_largest_unit:
        minimum_mw[:, 0] = _followed_mw(schedule, minimum_mw[:, 0])
    highest = np.nan_to_num(np.fmax.reduce(schedule.fleet.offers.highest_price, axis=1))[:, None]
    cost = np.minimum(highest, settings.voll / 10) if ordc.marginal_cost is None else ordc.marginal_cost
    holds = np.column_stack([np.ones(len(awards.zone)), *(awards.zone == zone for zone in zones[1:])])
    shift_mw = np.zeros(minimum_mw.shape)
    if evidence.stage == "reliability" and ordc.ruc_shift:
        shift_mw = (schedule.fleet.available_mw * schedule.added) @ holds[: len(schedule.fleet.names)]
        shift_mw[:, :1] = evidence.timeline("ruc", "ruc_mw")
    import_mw = _unused_imports_mw(evidence)
    spin_mw = awards.of(awards.counts_as_spin) @ holds + import_mw
    if evidence.is_pricing_run:  # what stands in for demand response comes out of the online reserves
        stands_in = schedule.fleet.demand_response & (grid.advisory == 0)[:, None]  # a run has no look-ahead
        spin_mw -= (schedule.mw * stands_in) @ holds[: len(schedule.fleet.names)]
    expected = {
        "import_mw": import_mw,
        "spin_mw": spin_mw,
        "total_mw": spin_mw + awards.of(~awards.online) @ holds,
        "minimum_mw": minimum_mw,
        "mean_mw": mean_mw,
        "sigma_mw": sigma_mw,
        "margin_mw": ordc.margin_sigmas * sigma_mw,
        "ruc_shift_mw": shift_mw,
        "net_voll": (settings.voll - cost) * np.array([1, *zonal["voll_share"]]),
    }
    for column, values in expected.items():
        yield from evidence.cells("scarcity", column, zones).equal(
            evidence.array("scarcity", "zone", zones, column), values, "what the inputs and awards give"
        )


def _followed_mw(schedule: Schedule, minimum_mw: Array) -> Array:
    """The published X, brought between the largest output and the largest capacity online."""
    units = ~schedule.fleet.demand_response
    found_mw = schedule.evidence.array("scarcity", "zone", pd.Index([SYSTEM]), "minimum_mw")[:, 0]
    least_mw = np.maximum(minimum_mw, schedule.mw[:, units].max(axis=1, initial=0) - _FOLLOWING_MW)
    capacity_mw = (schedule.fleet.available_mw * schedule.online)[:, units].max(axis=1, initial=0)
    return np.asarray(np.clip(found_mw, least_mw, np.maximum(minimum_mw, capacity_mw + _FOLLOWING_MW)))


def _lolp(above_minimum_mw: Array, mean_mw: Array, sigma_mw: Array) -> Array:
    return np.where(
        above_minimum_mw <= 0, 1.0, erfc((above_minimum_mw - mean_mw) / sigma_mw / np.sqrt(2)) / 2
    )


def ordc_prices(evidence: Evidence) -> Faults:
    """The system's prices, and what each zone adds to them, follow the formula."""
    if not evidence.inputs.settings.active_ordc:
        return
    products = pd.Index([SPIN, NON_SPIN])
    for zone in _zones(evidence):
        base = 0 if zone == SYSTEM else reserve_price(evidence, SYSTEM, products)
        yield from _follow_formula(evidence, zone, reserve_price(evidence, zone, products) - base)


def _follow_formula(evidence: Evidence, zone: str, price: Array) -> Faults:
    curve = {
        name: evidence.array("scarcity", "zone", pd.Index([zone]), name)
        for name in evidence["scarcity"].select_dtypes("float")
    }
    mean_mw, sigma_mw, height = curve["mean_mw"], curve["sigma_mw"], curve["net_voll"] / 2
    shifted_mw = mean_mw + curve["margin_mw"] + curve["ruc_shift_mw"]

    def formula(nudge_mw: float) -> Array:
        origin_mw = curve["minimum_mw"] - nudge_mw
        non_spin = height * _lolp(curve["total_mw"] - origin_mw, shifted_mw, sigma_mw)
        online = height * _lolp(curve["spin_mw"] - origin_mw, mean_mw / 2, sigma_mw / np.sqrt(2))
        return np.hstack([online + non_spin, non_spin])

    low, high = formula(MW_TOLERANCE), formula(-MW_TOLERANCE)  # at X, the foot and the top of the jump
    low[evidence.view(Penalties).is_capped(zone)] = 0
    nearest = np.clip(price, low, high)
    yield from evidence.cells("reserve_prices", "price", [f"{zone} {SPIN}", f"{zone} {NON_SPIN}"]).equal(
        price, nearest, "the ORDC's formula", np.maximum(FORMULA_SHARE * nearest, FORMULA_PRICE)
    )


def reserve_prices(evidence: Evidence) -> Faults:
    """A requirement's shadow price is its penalty when short, zero with MW to spare, and else in between.

    At the cap on reserve prices, one that is short may be worth less than its penalty.
    """
    awards = evidence.view(Awards)
    fixed, spare_mw = awards.fixed, awards.spare_mw()
    penalty = fixed["shortage_price"].to_numpy()
    least, most = penalty * (spare_mw < -MW_TOLERANCE), penalty * (spare_mw <= MW_TOLERANCE)
    ladder = evidence.view(Penalties)
    least[np.ix_(ladder.is_capped(), awards.up[: len(fixed)])] = 0
    counts = np.array([awards.counts_towards(p) for p in range(len(fixed))], dtype=bool).reshape(
        len(fixed), len(awards.products)
    )
    for zone in evidence["reserve_prices"]["zone"].unique():
        curve = zone if zone in _zones(evidence) else SYSTEM
        spin, non_spin = np.nan_to_num(reserve_price(evidence, curve, pd.Index([SPIN, NON_SPIN]))).T
        from_ordc = np.outer(spin, awards.counts_as_spin) + np.outer(non_spin, ~awards.online)
        here = counts & (fixed["zone"].isna() | (fixed["zone"] == zone)).to_numpy()[:, None]
        price = reserve_price(evidence, zone, awards.products)
        cells = evidence.cells("reserve_prices", "price", [f"{zone} {name}" for name in awards.products])
        yield from cells.at_least(
            price,
            from_ordc + least @ here,
            "is {}, and what it counts towards is worth at least {}",
            PRICE_TOLERANCE,
        )
        yield from cells.at_most(
            price,
            from_ordc + most @ here,
            "is {}, and what it counts towards is worth at most {}",
            PRICE_TOLERANCE,
        )
        if evidence.inputs.settings.penalties.cap_reserves:
            held = awards.mw[:, :, (awards.zone == zone) | (zone == SYSTEM)].sum(axis=2).T > MW_TOLERANCE
            yield from cells.at_most(
                np.where(held & awards.up & awards.online, price, np.nan),
                ladder.reserve_caps[:, :1],
                "is {}, and above {} load would be shed to hold it",
                PRICE_TOLERANCE,
            )
        for lesser in np.flatnonzero(here.any(axis=1)):
            yield from cells.at_least(
                np.where(here[lesser], price, np.nan),
                price[:, [lesser]],
                "is {}, and a product that it counts towards has {}",
                PRICE_TOLERANCE,
            )
