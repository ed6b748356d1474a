"""The ORDC's mean and sigma by season and hour, from history. See docs/fit-ordc.md."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from marketcore.domain.schema import schema
from marketcore.errors import Fault, InputError

_SEASONS = ("winter", "spring", "summer", "autumn")


@dataclass(frozen=True)
class Fit:
    samples: int
    mean_mw: float
    sigma_mw: float

    @classmethod
    def of(cls, errors_mw: pd.Series) -> "Fit":
        return cls(len(errors_mw), round(float(errors_mw.mean()), 3) + 0.0, round(float(errors_mw.std()), 3))

    def stands(self, min_samples: int) -> bool:
        return self.samples >= min_samples and self.sigma_mw > 0


def fit_errors(error_mw: pd.Series, min_samples: int) -> tuple[Fit, pd.DataFrame, pd.DataFrame]:
    """The fit of all hours, each season and hour's estimate, and the `ordc_errors` that give those.

    `error_mw` is hourly, on the market's clock. Real time corrects its forecast by the latest error, so
    what it cannot foresee an hour ahead is the change in that error.
    """
    samples = error_mw.diff().dropna()
    whole = Fit.of(samples)
    if not whole.stands(min_samples):
        cause = (
            f"{whole.samples} pairs of hours in a row have a forecast and actuals; {min_samples} are needed"
            if whole.samples < min_samples
            else "is absent, or differs from the forecast of net load by the same amount in every hour"
        )
        raise InputError("There is no history of errors to fit:", [Fault("actual", cause)])
    seasons = np.array(_SEASONS)[samples.index.month % 12 // 3]
    rows: list[tuple[str | None, int | None, Fit]] = [(None, None, whole)]
    estimates = []
    for season in _SEASONS:
        inside = samples[seasons == season]
        wider = "all", whole
        if (pooled := Fit.of(inside)).stands(min_samples):
            wider = "season", pooled
            rows.append((season, None, pooled))
        for hour in range(24):
            own = Fit.of(inside[inside.index.hour == hour])
            basis, fit = ("hour", own) if own.stands(min_samples) else wider
            if basis == "hour":
                rows.append((season, hour, own))
            estimates.append((season, hour, fit.mean_mw, fit.sigma_mw, basis, fit.samples, own.samples))
    errors = [(season, hour, fit.mean_mw, fit.sigma_mw) for season, hour, fit in rows]
    columns = ["season", "hour", "mean_mw", "sigma_mw"]
    return (
        whole,
        pd.DataFrame(estimates, columns=[*columns, "basis", "samples", "own_samples"]),
        schema("ordc_errors").frame(pd.DataFrame(errors, columns=columns)),
    )
