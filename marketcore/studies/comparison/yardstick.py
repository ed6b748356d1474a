"""The risk that real time's reserves leave, on one curve for all runs."""

import numpy as np
import pandas as pd

from marketcore.domain.arrays import Floats
from marketcore.domain.ordc import SYSTEM, Curve
from marketcore.studies.stored import StoredDay


def system_curve(day: StoredDay) -> pd.DataFrame:
    """Real time's ORDC and the reserves on it, by interval. Empty if there is none."""
    rows = day.table("scarcity", "real-time")
    return rows[rows["zone"] == SYSTEM].set_index("interval_start").tz_convert("UTC").sort_index()


def risk(reserves: pd.DataFrame, yardstick: pd.DataFrame) -> pd.DataFrame:
    """Each interval's `lolp` and `unserved_mw`. Of the yardstick's curve only X, the mean and sigma count.

    As in the ORDC, online reserves alone meet the first half of the hour, and all reserves the second.
    """
    error = yardstick.reindex(reserves.index, method="ffill").fillna(yardstick.iloc[0])
    minimum_mw, mean_mw, sigma_mw = (error[name].to_numpy() for name in ("minimum_mw", "mean_mw", "sigma_mw"))
    first = _risk(reserves["spin_mw"].to_numpy() - minimum_mw, mean_mw / 2, sigma_mw / np.sqrt(2))
    second = _risk(reserves["total_mw"].to_numpy() - minimum_mw, mean_mw, sigma_mw)
    return pd.DataFrame((first + second) / 2, reserves.index, ["lolp", "unserved_mw"])


def _risk(spare_mw: Floats, mean_mw: Floats, sigma_mw: Floats) -> Floats:
    """The loss-of-load probability, and the area under it beyond the reserves that are held."""
    standard, z = Curve(1, 0, 0, 1), (np.maximum(spare_mw, 0) - mean_mw) / sigma_mw
    lolp = np.where(spare_mw <= 1e-6, 1, standard.tail_price(z))
    return np.column_stack([lolp, sigma_mw * standard.tail_area(z) + np.maximum(-spare_mw, 0)])
