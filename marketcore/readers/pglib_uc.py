"""A pglib-uc file as one day-ahead market on one bus."""

import json
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from datetime import date
from pathlib import Path
from typing import Any

import numpy as np

from marketcore.domain.case import DayInputs
from marketcore.domain.schema import input_schemas
from marketcore.domain.settings import Settings
from marketcore.domain.timegrid import HOUR_MIN, TimeGrid
from marketcore.readers.settings_file import with_overrides

_DAY = date(2000, 1, 1)  # the files have no dates
_BUS, _LOAD, _PRODUCT = "system", "demand", "reserve"
_ANY_TIME_MIN = 1e9  # the ramp rows limit this reserve, and no response time
_PENALTY_OFFERS = 1000  # demand and reserves are firm, so a shortage costs this many times the dearest offer


@dataclass(frozen=True)
class _Horizon(DayInputs):
    hours: int

    @property
    def hourly_grid(self) -> TimeGrid:
        return replace(super().hourly_grid, count=self.hours, kept=self.hours)


def read_pglib_uc(path: Path, overrides: Iterable[str] = ()) -> DayInputs:
    given = json.loads(path.read_bytes())
    thermal, renewable = given["thermal_generators"], given["renewable_generators"]
    hours = given["time_periods"]
    starts = replace(TimeGrid.for_day(_DAY, "UTC", HOUR_MIN), count=hours).starts

    def series(by_name: Mapping[str, list[float]], key: str = "resource") -> dict[str, Any]:
        return {
            "interval_start": starts[np.tile(np.arange(hours), len(by_name))],
            key: np.repeat(list(by_name), hours),
            "mw": np.ravel(list(by_name.values())),
        }

    most_mw = {name: unit["power_output_maximum"] for name, unit in renewable.items()}
    units = [_unit(name, unit) for name, unit in thermal.items()]
    units += [{"generator": name, "max_mw": max(mw)} for name, mw in most_mw.items()]
    offers = [block for name, unit in thermal.items() for block in _blocks(name, unit)]
    penalty = _PENALTY_OFFERS * max((abs(block["price"]) for block in offers), default=0) or _PENALTY_OFFERS
    offers += [{"resource": name, "mw": max(mw), "price": 0.0} for name, mw in most_mw.items()]
    ramp_down_mw = [unit["ramp_down_limit"] for unit in thermal.values()] + [np.inf] * len(renewable)
    rows: dict[str, Any] = {
        "buses": [{"bus": _BUS}],
        "generators": [unit | {"bus": _BUS, "participant": unit["generator"]} for unit in units],
        "loads": [{"load": _LOAD, "bus": _BUS, "participant": _LOAD}],
        "offers": offers,
        "startup_costs": [
            {"generator": name, "offline_h": step["lag"], "cost": step["cost"]}
            for name, unit in thermal.items()
            for step in unit["startup"]
        ],
        "forecast": series({_LOAD: given["demand"]} | most_mw),
        "self_schedules": series({name: unit["power_output_minimum"] for name, unit in renewable.items()}),
        "reserve_products": [
            {"product": _PRODUCT, "direction": "up", "response_min": _ANY_TIME_MIN, "shortage_price": penalty}
        ],
        "reserve_offers": [{"resource": name, "product": _PRODUCT, "price": 0.0} for name in thermal],
        "reserve_requirements": series({_PRODUCT: given["reserves"]}, "product"),
    }
    tables = {name: shape.frame(rows.get(name)) for name, shape in input_schemas().items()}
    tables["scheduled"] = tables["forecast"]
    tables["generators"]["ramp_down_mw"] = ramp_down_mw  # which also brings in pglib-uc's rules for units
    defaults = {"name": path.stem, "timezone": "UTC", "penalties": {"voll": penalty, "surplus": penalty}}
    return _Horizon(_DAY, with_overrides(Settings, defaults, overrides), 0, tables, hours)


def _curve(unit: Mapping[str, Any]) -> tuple[np.ndarray, np.ndarray]:
    """The ends of its blocks in MW, and their prices. The first block reaches down to 0 MW."""
    mw, cost = (np.array([point[key] for point in unit["piecewise_production"]]) for key in ("mw", "cost"))
    if len(mw) == 1:
        return mw, np.zeros(1)
    return mw[1:], np.diff(cost) / np.diff(mw)


def _blocks(name: str, unit: Mapping[str, Any]) -> list[dict[str, Any]]:
    end_mw, price = _curve(unit)
    width_mw = np.diff(end_mw, prepend=0)
    return [{"resource": name, "mw": mw, "price": each} for mw, each in zip(width_mw, price, strict=True)]


def _unit(name: str, unit: Mapping[str, Any]) -> dict[str, Any]:
    min_mw, online = unit["power_output_minimum"], unit["unit_on_t0"]
    return {
        "generator": name,
        "max_mw": unit["power_output_maximum"],
        "min_mw": min_mw,
        "no_load_cost": unit["piecewise_production"][0]["cost"] - _curve(unit)[1][0] * min_mw,
        "ramp_mw_per_min": unit["ramp_up_limit"] / HOUR_MIN,
        "startup_ramp_mw": unit["ramp_startup_limit"],
        "shutdown_ramp_mw": unit["ramp_shutdown_limit"],
        "min_up_h": unit["time_up_minimum"],
        "min_down_h": unit["time_down_minimum"],
        "must_run": unit["must_run"],
        "initial_mw": unit["power_output_t0"] * online,
        "initial_status_h": unit["time_up_t0"] if online else -unit["time_down_t0"],
    }
