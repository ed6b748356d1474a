"""RTS-GMLC's reserve requirements stand side by side; ours are totals that include faster products."""

from dataclasses import replace

import numpy as np
import pandas as pd

from marketcore.readers.rts_gmlc.settings import Reading
from marketcore.readers.series import Floats, Instants, Series, tidy

ByProduct = dict[str, Series]


def as_totals(
    products: pd.DataFrame, day_ahead: ByProduct, real_time: ByProduct, reading: Reading
) -> tuple[pd.DataFrame, ByProduct, ByProduct]:
    """The products, and their day-ahead and real-time series."""
    standing = dict(products[["product", "requirement_mw"]].to_numpy())
    parts = {row.product: [row.product] for row in products.itertuples()}
    if reading.add_faster_reserves:
        for row in products.itertuples():
            faster = (products["direction"] == row.direction) & (products["response_min"] < row.response_min)
            parts[row.product] += list(
                products["product"][faster & (pd.isna(row.zone) | (products["zone"] == row.zone))]
            )
    fallback = {
        name: replace(series, scale=float(reading.real_time_flex)) for name, series in day_ahead.items()
    }

    def totals(own: ByProduct) -> ByProduct:
        return {
            product: _sum(series, sum(standing[name] for name in names if name not in own))
            for product, names in parts.items()
            if (series := [own[name] for name in names if name in own])
        }

    total_mw = [float(sum(standing[name] for name in names)) for names in parts.values()]
    products = products.assign(requirement_mw=np.round(total_mw, 6))
    return products, totals(day_ahead), totals(fallback | real_time)


def _means(part: Series, bounds: Instants) -> Floats:
    aligned = np.array_equal(part.starts, bounds[:-1]) and np.array_equal(part.ends, bounds[1:])
    return tidy(part.scale * part.mw) if aligned else part.mean(bounds)


def _sum(parts: list[Series], constant_mw: float) -> Series:
    """At the finest part's step, and only where every part is given."""
    finest = min(parts, key=lambda series: series.ends[0] - series.starts[0])
    bounds = np.arange(finest.starts[0], finest.ends[-1] + 1, finest.ends[0] - finest.starts[0])
    means = [_means(part, bounds) for part in parts]
    mw = np.sum(means, axis=0) + constant_mw
    given = ~np.isnan(mw)
    if not given.any():
        return parts[0]  # the parts share no time, so every day has a gap in one of them
    thinnest = parts[int(np.isnan(means).sum(axis=1).argmax())]
    return Series(thinnest.source, bounds[:-1][given], bounds[1:][given], mw[given])
