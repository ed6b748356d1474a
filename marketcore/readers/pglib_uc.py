"""A pglib-uc file as one day-ahead market on one bus."""

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from marketcore.domain.curves import CostCurve
from marketcore.domain.timegrid import HOUR_MIN
from marketcore.readers.file_inputs import FileInputs, file_grid, file_settings, series
from marketcore.readers.pglib_uc_file import read_pglib_uc_file

_BUS, _PRODUCT = "system", "reserve"
_ANY_TIME_MIN = 1e9  # the ramp rows limit this reserve, and no response time
_PENALTY_OFFERS = 1000  # demand and reserves are firm, so a shortage costs this many times the dearest offer
_INSTANT_H = 1e-6


def read_pglib_uc(path: Path, overrides: Iterable[str] = ()) -> FileInputs:
    return pglib_uc_market(read_pglib_uc_file(path)[0], overrides)


def pglib_uc_market(
    given: Mapping[str, Any], overrides: Iterable[str] = (), firmness: float = 1
) -> FileInputs:
    """The thermal units come first, in the file's order. `firmness` multiplies the price of any shortage."""
    thermal, renewable = given["thermal_generators"], given.get("renewable_generators", {})
    hours, load = int(given["time_periods"]), "demand"
    while load in thermal or load in renewable:
        load += "_"
    curves = {
        name: CostCurve.through((point["mw"], point["cost"]) for point in unit["piecewise_production"])
        for name, unit in thermal.items()
    }
    least_mw, most_mw = (
        np.array([plant[key] for plant in renewable.values()], dtype=float).reshape(-1, hours)
        for key in ("power_output_minimum", "power_output_maximum")
    )
    peak_mw = dict(zip(renewable, most_mw.max(axis=1).tolist(), strict=True))
    units = [unit_row(name, unit, curves[name], hours) for name, unit in thermal.items()]
    units += [{"generator": name, "max_mw": mw} for name, mw in peak_mw.items()]
    offers = [block for name, curve in curves.items() for block in _blocks(name, curve)]
    penalty = firmness * _PENALTY_OFFERS * (max(abs(block["price"]) for block in offers) or 1)
    offers += [{"resource": name, "mw": mw, "price": 0.0} for name, mw in peak_mw.items()]
    rows: dict[str, Any] = {
        "buses": [{"bus": _BUS}],
        "generators": [unit | {"bus": _BUS, "participant": unit["generator"]} for unit in units],
        "loads": [{"load": load, "bus": _BUS, "participant": load}],
        "offers": offers,
        "startup_costs": [
            {"generator": name, "offline_h": step["lag"], "cost": step["cost"]}
            for name, unit in thermal.items()
            for step in unit["startup"]
        ],
        "outages": _owed_rests(thermal, hours),
        "forecast": series([load, *renewable], np.vstack([given["demand"], most_mw]), hours),
        "self_schedules": series(list(renewable), least_mw, hours),
        "reserve_products": [
            {"product": _PRODUCT, "direction": "up", "response_min": _ANY_TIME_MIN, "shortage_price": penalty}
        ],
        "reserve_offers": [{"resource": name, "product": _PRODUCT, "price": 0.0} for name in thermal],
        "reserve_requirements": series([_PRODUCT], given.get("reserves") or [0.0] * hours, hours, "product"),
    }
    inputs = FileInputs.of(rows, file_settings(overrides, penalty), hours)
    ramp_down_mw = [unit["ramp_down_limit"] for unit in thermal.values()] + [np.inf] * len(renewable)
    inputs["generators"]["ramp_down_mw"] = ramp_down_mw  # which also brings in pglib-uc's rules for units
    return inputs


def _blocks(name: str, curve: CostCurve) -> list[dict[str, Any]]:
    """The first reaches down to 0 MW, and the last beyond the maximum, so that rounding takes none off it."""
    width_mw = np.diff([0, *curve.mw[1:-1], curve.mw[-1] + 1])
    return [
        {"resource": name, "mw": mw, "price": each} for mw, each in zip(width_mw, curve.slopes, strict=True)
    ]


def unit_row(name: str, unit: Mapping[str, Any], curve: CostCurve, hours: int) -> dict[str, Any]:
    min_mw, online = unit["power_output_minimum"], unit["unit_on_t0"]
    # A start-up or shut-down limit below the minimum output rules out every start, or every stop.
    never_starts, never_stops = (unit[f"ramp_{key}_limit"] < min_mw - 1e-9 for key in ("startup", "shutdown"))
    return {
        "generator": name,
        "max_mw": unit["power_output_maximum"],
        "min_mw": min_mw,
        "no_load_cost": float(curve.cost(0)),
        "ramp_mw_per_min": unit["ramp_up_limit"] / HOUR_MIN,
        "startup_ramp_mw": unit["ramp_startup_limit"],
        "shutdown_ramp_mw": unit["ramp_shutdown_limit"],
        "min_up_h": unit["time_up_t0"] + hours if never_stops else unit["time_up_minimum"],
        "min_down_h": unit["time_down_t0"] + hours if never_starts else unit["time_down_minimum"],
        "must_run": unit["must_run"],
        "initial_mw": unit["power_output_t0"] * online,
        "initial_status_h": unit["time_up_t0"] if online else -max(unit["time_down_t0"], _INSTANT_H),
    }


def _owed_rests(thermal: Mapping[str, Any], hours: int) -> list[dict[str, Any]]:
    """The market has a unit that costs nothing to keep on online at once, whatever rest it owes."""
    start, rests = file_grid(hours).start, []
    for name, unit in thermal.items():
        owed_h = min(unit["time_down_minimum"] - unit["time_down_t0"], hours)
        if owed_h > 0 and not unit["unit_on_t0"] and not unit["power_output_minimum"]:
            end = start + pd.Timedelta(hours=owed_h)
            rests.append({"resource": name, "start": start, "end": end, "available_mw": 0.0})
    return rests
