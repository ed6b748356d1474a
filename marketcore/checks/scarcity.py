"""The ORDC, and the prices of all reserves."""

import numpy as np
import pandas as pd
from scipy.special import erfc

from marketcore.checks.blocks import Blocks
from marketcore.checks.evidence import Array, Evidence, spread
from marketcore.checks.faults import MW_TOLERANCE, PRICE_TOLERANCE, Faults
from marketcore.checks.reserves import Awards
from marketcore.domain.ordc import NON_SPIN, SPIN, SYSTEM

_SEASONS = np.array(["winter", "spring", "summer", "autumn"])
FORMULA_SHARE, FORMULA_PRICE = 0.01, 0.05  # a price may miss the formula by the larger of the two


def reserve_price(evidence: Evidence, zone: str, products: pd.Index) -> Array:
    """Intervals by products; empty where the zone has no such price."""
    rows = evidence["reserve_prices"]
    return spread(rows[rows["zone"] == zone], evidence.grid, "product", products, "price", np.nan)


def ordc_curve(evidence: Evidence) -> Faults:
    """`scarcity` holds the curve that the inputs give, and the reserves that were awarded."""
    settings, grid = evidence.inputs.settings, evidence.grid
    if not (ordc := settings.active_ordc):
        return
    mean_mw, sigma_mw = np.full(grid.count, ordc.mean_mw, float), np.full(grid.count, ordc.sigma_mw, float)
    season, hour = _SEASONS[grid.local_starts.month % 12 // 3], np.asarray(grid.local_starts.hour)
    for row in evidence.inputs["ordc_errors"].itertuples():
        fits = np.ones(grid.count, dtype=bool)
        fits &= pd.isna(row.season) or season == row.season
        fits &= pd.isna(row.hour) or hour == row.hour
        mean_mw[fits], sigma_mw[fits] = row.mean_mw, row.sigma_mw
    offers = Blocks.read(evidence, "offers", evidence.names("generator")).highest_price
    highest = np.minimum(np.nan_to_num(np.fmax.reduce(offers, axis=1)), settings.voll / 10)
    shifted = evidence.stage == "reliability" and ordc.ruc_shift
    awards = Awards(evidence)
    spin_mw = awards.of(awards.counts_as_spin).sum(axis=1)
    expected = {
        "spin_mw": spin_mw,
        "total_mw": spin_mw + awards.of(~awards.online).sum(axis=1),
        "minimum_mw": ordc.minimum_mw,
        "mean_mw": mean_mw,
        "sigma_mw": sigma_mw,
        "margin_mw": ordc.margin_sigmas * sigma_mw,
        "ruc_shift_mw": evidence.timeline("ruc", "ruc_mw") if shifted else 0.0,
        "net_voll": settings.voll - (highest if ordc.marginal_cost is None else ordc.marginal_cost),
    }
    for column, values in expected.items():
        yield from evidence.cells("scarcity", column).equal(
            evidence.timeline("scarcity", column),
            np.reshape(values, (-1, 1)),
            "what the inputs and awards give",
        )


def _lolp(above_minimum_mw: Array, mean_mw: Array, sigma_mw: Array) -> Array:
    return np.where(
        above_minimum_mw <= 0, 1.0, erfc((above_minimum_mw - mean_mw) / sigma_mw / np.sqrt(2)) / 2
    )


def ordc_prices(evidence: Evidence) -> Faults:
    if not evidence.inputs.settings.active_ordc:
        return
    curve = {
        name: evidence.timeline("scarcity", name) for name in evidence["scarcity"].select_dtypes("float")
    }
    mean_mw, sigma_mw, height = curve["mean_mw"], curve["sigma_mw"], curve["net_voll"] / 2
    shifted_mw = mean_mw + curve["margin_mw"] + curve["ruc_shift_mw"]

    def formula(nudge_mw: float) -> Array:
        origin_mw = curve["minimum_mw"] - nudge_mw
        non_spin = height * _lolp(curve["total_mw"] - origin_mw, shifted_mw, sigma_mw)
        online = height * _lolp(curve["spin_mw"] - origin_mw, mean_mw / 2, sigma_mw / np.sqrt(2))
        return np.hstack([online + non_spin, non_spin])

    low, high = formula(MW_TOLERANCE), formula(-MW_TOLERANCE)  # at X, the foot and the top of the jump
    price = reserve_price(evidence, SYSTEM, pd.Index([SPIN, NON_SPIN]))
    nearest = np.clip(price, low, high)
    yield from evidence.cells("reserve_prices", "price", [f"{SYSTEM} {SPIN}", f"{SYSTEM} {NON_SPIN}"]).equal(
        price, nearest, "the ORDC's formula", np.maximum(FORMULA_SHARE * nearest, FORMULA_PRICE)
    )


def reserve_prices(evidence: Evidence) -> Faults:
    """A requirement's shadow price is its penalty when short, zero with MW to spare, and else in between."""
    awards = Awards(evidence)
    fixed, spare_mw = awards.fixed, awards.spare_mw()
    penalty = fixed["shortage_price"].to_numpy()
    least, most = penalty * (spare_mw < -MW_TOLERANCE), penalty * (spare_mw <= MW_TOLERANCE)
    counts = np.array([awards.counts_towards(p) for p in range(len(fixed))], dtype=bool).reshape(
        len(fixed), len(awards.products)
    )
    spin, non_spin = np.nan_to_num(reserve_price(evidence, SYSTEM, pd.Index([SPIN, NON_SPIN]))).T
    from_ordc = np.outer(spin, awards.counts_as_spin) + np.outer(non_spin, ~awards.online)
    for zone in evidence["reserve_prices"]["zone"].unique():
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
        for lesser in np.flatnonzero(here.any(axis=1)):
            yield from cells.at_least(
                np.where(here[lesser], price, np.nan),
                price[:, [lesser]],
                "is {}, and a product that it counts towards has {}",
                PRICE_TOLERANCE,
            )
