import json
from datetime import date

import numpy as np
import pandas as pd
import pytest

from marketcore.api.fits import fit_ordc
from marketcore.readers import open_case
from tests.support import SHARED, needs_shared


def write_series(path, **series):
    rows = pd.concat(series, names=["resource", "interval_start"]).rename("mw")
    rows.to_csv(path)


@pytest.fixture
def history(case):
    (case / "generators.csv").write_text(
        "generator,bus,participant,max_mw,min_mw,fuel\ncoal,007,P,900,10,coal\nfarm,007,P,9000,0,wind"
    )
    (case / "offers.csv").write_text("resource,mw,price\ncoal,900,20\nfarm,9000,0")
    return case


def hours(first, count):
    return pd.date_range(first, periods=count, freq="h", tz="America/New_York")


def test_planted_errors_are_found_by_season_and_hour_of_the_clock(history):
    # Winter, and a spring that holds the clock's change. The error wanders, and its steps are planted.
    times, rng = hours("2025-12-01", 182 * 24 - 1), np.random.default_rng(0)
    mean = np.select([(times.hour == 18) & (times.month < 6) & (times.month > 2), times.hour == 3], [60, -30])
    sigma = np.where(times.month.isin([12, 1, 2]), np.where(times.hour == 7, 40, 10), 20)
    error = pd.Series(np.cumsum(rng.normal(mean, sigma)), times)
    write_series(history / "forecast.csv", town=0 * error + 9000, farm=0 * error + 4000)
    write_series(history / "actual.csv", town=9000 + 0.75 * error, farm=4000 - 0.25 * error)
    found = fit_ordc(history, out=history)
    estimates = found.estimates.set_index(["season", "hour"])
    planted = pd.DataFrame({"mean": mean, "sigma": sigma}).groupby(
        [np.where(times.month.isin([12, 1, 2]), "winter", "spring"), times.hour]
    )
    for cell, (mean_mw, sigma_mw) in planted.first().iterrows():
        assert estimates.loc[cell, "mean_mw"] == pytest.approx(mean_mw, abs=4 * sigma_mw / 90**0.5)
        assert estimates.loc[cell, "sigma_mw"] == pytest.approx(sigma_mw, rel=4 / 180**0.5)
    samples = estimates["samples"]
    assert [samples[cell] for cell in (("winter", 0), ("winter", 1), ("spring", 1), ("spring", 2))] == [
        89,
        90,
        92,
        91,
    ]
    assert estimates.loc["summer", 5].tolist() == [found.mean_mw, found.sigma_mw, "all", len(times) - 1, 0]
    held = open_case(history).day_inputs(date(2026, 1, 1))["ordc_errors"]
    pd.testing.assert_frame_equal(held, found.ordc_errors)
    # The last row that fits applies, so wider rows come first.
    for (season, hour), row in estimates.iterrows():
        fits = held[(held["season"].fillna(season) == season) & (held["hour"].fillna(hour) == hour)]
        assert fits["sigma_mw"].iloc[-1] == row["sigma_mw"]


def test_gaps_are_left_out_and_thin_hours_take_their_season(command, history):
    # Actuals are half-hourly, and 2 June has none. Hourly errors alternate 0 and 10, and coal's do not count.
    times = hours("2026-06-01", 72)
    halves = pd.date_range(times[0], periods=144, freq="30min")
    town = pd.Series(np.tile([95, 105, 100, 120], 36), halves)[halves.day != 2]
    write_series(history / "forecast.csv", town=pd.Series(100, times), coal=pd.Series(900, times))
    write_series(history / "actual.csv", town=town, coal=pd.Series(np.arange(72) ** 1.5, times))
    found = json.loads(command("fit-ordc", history, "--json").stdout)
    steps = np.array([10] * 24 + [-10] * 22)
    assert (found["samples"], found["mean_mw"]) == (46, pytest.approx(20 / 46, abs=1e-3))
    assert found["sigma_mw"] == pytest.approx(steps.std(ddof=1), abs=1e-3)
    assert [(row["season"], row["hour"]) for row in found["ordc_errors"]] == [(None, None), ("summer", None)]
    shown = command("fit-ordc", history, "--out", history).stdout
    for told in (
        "24 of 72 hours lack",
        "24 of 96 estimates have fewer than 30",
        "no part of net load: 'coal'",
    ):
        assert told in shown
    assert "--overwrite" in command("fit-ordc", history, "--out", history, status=2).stderr
    assert "23 pairs" in command("fit-ordc", history, "--to", "2026-06-01", status=1).stderr
    # Each hour's own steps are all equal, and a sigma of zero is no curve.
    assert set(fit_ordc(history, min_samples=2).estimates["basis"]) == {"season", "all"}


@pytest.mark.parametrize(
    ("options", "status", "message"),
    [
        ((), 1, "no history of errors"),
        (("--min-samples", 1), 2, "at least 2"),
        (("--from", "2027-01-01"), 2, "2026-06-01 to 2026-06-04"),
        (("--exclude", "wnd"), 2, "did you mean 'wind'"),
    ],
)
def test_what_cannot_be_fitted_is_refused(command, history, options, status, message):
    assert message in command("fit-ordc", history, *options, status=status).stderr


@needs_shared
def test_rts_gmlc_has_232_mw_without_its_hydro():
    found = fit_ordc(SHARED / "data" / "rts-gmlc", exclude=["Hydro"])
    assert (found.samples, round(found.sigma_mw)) == (366 * 24 - 1, 232)
