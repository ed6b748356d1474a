"""The built-in market's series: what the weather and the clock make of load, availability and inflow."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from marketcore.domain.timegrid import TimeGrid
from marketcore.readers.built_in.weather import Weather
from marketcore.readers.series import Floats, Series

# Each load on a mild weekday's evening, in MW.
_LOAD_MW = {
    "bay_load": 330, "cape_load": 290, "harbor_load": 410, "inlet_load": 220, "dune_load": 190,
    "cove_load": 200, "delta_load": 170, "jetty_load": 130, "quay_load": 150, "reef_load": 90,
    "aspen_load": 110, "cedar_load": 140, "fir_load": 120, "hazel_load": 80, "egret_load": 190,
    "heron_load": 160, "ibis_load": 180, "kite_load": 120, "lark_load": 100, "finch_mill": 120,
    "raven_load": 50,
}  # fmt: skip
_DAY_SHAPE = {0: 0.72, 3.5: 0.64, 5.5: 0.69, 8: 0.87, 12: 0.9, 16: 0.92, 19: 1, 20.5: 0.98, 24: 0.72}
_UNDERBIDDER = "city_utility"
_SOURCE = "built-in market"


def day_series(grid: TimeGrid, generators: pd.DataFrame, loads: pd.DataFrame) -> dict[str, dict[str, Series]]:
    """Every series table on a 15-minute `grid`. Forecasts are hourly."""
    expected, real = Weather(grid, actual=False), Weather(grid, actual=True)
    forecast, actual = (_demand(weather) | _availability(weather, generators) for weather in (expected, real))
    # One utility bids in less than the operator expects, on some days much less.
    bid_share = 1 - 0.06 * np.logaddexp(0, 2 * expected.noise("bidding", 30) - 0.5).clip(max=3)
    fixed = generators.loc[generators["fixed_output"] == 1, "generator"]
    tables = {
        "forecast": _hourly(forecast),
        "scheduled": _hourly(
            {n: forecast[n] * bid_share for n in loads["load"][loads["participant"] == _UNDERBIDDER]}
        ),
        "actual": actual,
        "inflow": _hourly(_inflow(expected)),
        "actual_inflow": _inflow(real),
        "reserve_requirements": _hourly(_regulation(forecast)),
        "rt_reserve_requirements": _regulation(actual),
        "meter": {name: actual[name] * (1 + 0.005 * real.noise(f"{name} meter", 2)) for name in fixed},
    }
    return {
        table: {name: Series.on_grid(_SOURCE, grid, mw.round(2)) for name, mw in values.items()}
        for table, values in tables.items()
    }


def _hourly(values: dict[str, Floats]) -> dict[str, Floats]:
    return {name: mw.reshape(-1, 4).mean(axis=1).repeat(4) for name, mw in values.items()}


def _demand(weather: Weather) -> dict[str, Floats]:
    clock = weather.grid.local_starts
    hour = np.asarray(clock.hour + clock.minute / 60) + weather.grid.step_h / 2
    shape = np.interp(hour, list(_DAY_SHAPE), list(_DAY_SHAPE.values()))
    shape -= 0.08 * np.asarray(clock.day_of_week >= 5) * np.sin(np.pi * hour / 24)
    air = weather.temperature_c()
    # Cooling and heating saturate, which keeps the worst evening within the fleet.
    climate = 1 + 0.27 * np.tanh((air - 20).clip(0) / 10) + 0.25 * np.tanh((11 - air).clip(0) / 11)
    level = shape * climate * (1 + 0.008 * weather.error("load", 3))
    return {
        name: mw
        * (0.95 if name == "finch_mill" else level)
        * (1 + 0.01 * weather.noise(name, 5) + 0.006 * weather.error(name, 1))
        for name, mw in _LOAD_MW.items()
    }


def _availability(weather: Weather, generators: pd.DataFrame) -> dict[str, Floats]:
    free = generators[generators["reservoir_mwh"].isna() & generators["daily_budget_mwh"].isna()]
    share: dict[str, Callable[[str], Floats]] = {
        "wind": weather.wind,
        "sun": weather.sun,
        "water": lambda _: weather.river(),
    }
    return {
        unit.generator: unit.max_mw * share[unit.fuel](unit.generator)
        for unit in free.itertuples()
        if unit.fuel in share
    }


def _inflow(weather: Weather) -> dict[str, Floats]:
    return {"owl_dam": 130 * weather.river(), "dune_solar_thermal": 105 * weather.sun("dune_solar_thermal")}


def _regulation(power: dict[str, Floats]) -> dict[str, Floats]:
    load_mw = np.sum([power[name] for name in _LOAD_MW], axis=0)
    return {"regulation_up": 10 + 0.01 * load_mw, "regulation_down": 8 + 0.009 * load_mw}
