"""A pglib-uc file as a market on one bus."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from marketcore.domain.curves import CostCurve
from marketcore.domain.timegrid import HOUR_MIN
from marketcore.readers.importers.blocks import straight
from marketcore.readers.importers.draft import LEAST_RAMP_MW, Draft
from marketcore.readers.importers.request import UNDATED, Imported, Report, Request
from marketcore.readers.importers.steps import Steps, midnight
from marketcore.readers.pglib_uc import unit_row
from marketcore.readers.pglib_uc_file import read_pglib_uc_file
from marketcore.readers.series import HOUR

_BUS, _PRODUCT = "system", "reserve"
_SHORTAGE_PRICE = 1000  # $/MWh
_LONGEST_LOOK_AHEAD_H = 48


def recognises(source: Path) -> bool:
    return source.is_file() and source.suffix.lower() == ".json"


def read(request: Request, report: Report) -> Imported:
    given, notes = read_pglib_uc_file(request.source)
    report.notes += notes
    hours, thermal = int(given["time_periods"]), given["thermal_generators"]
    day_ahead = {"look_ahead_h": min(max(hours - 24, 0), _LONGEST_LOOK_AHEAD_H)}
    settings, first = request.settings(day_ahead=day_ahead), request.first_day or UNDATED
    report.assume(
        f"The file has no dates. Its {hours} hours start on {first} in {settings.timezone}. Day-ahead "
        f"looks {settings.day_ahead.look_ahead_h} hours further (--from, timezone, day_ahead.look_ahead_h)."
    )
    bounds = midnight(first, settings.timezone) + HOUR * np.arange(hours + 1)
    steps = Steps.chosen(bounds, request, settings, report)
    draft = Draft(steps, report)
    draft.add("buses", bus=_BUS)
    names = [_unit(name, unit, hours, draft) for name, unit in thermal.items()]
    for name, plant in given.get("renewable_generators", {}).items():
        least, most = (np.array(plant[f"power_output_{end}"])[steps.rows] for end in ("minimum", "maximum"))
        draft.generator(name, _BUS, straight(), most, np.minimum(least, most))
    draft.load("demand", _BUS, np.array(given["demand"])[steps.rows])
    if any(given.get("reserves", ())):
        _reserve(np.array(given["reserves"])[steps.rows], names, draft)
    report.lose(
        "Ramps up and down differ, and the smaller holds both ways",
        (name for name, unit in thermal.items() if _ramps_differ(unit)),
    )
    report.lose(
        "The first start-up lag is above the minimum down time, so an earlier start costs the hottest price",
        (
            n
            for n, u in thermal.items()
            if u["startup"][1:] and u["startup"][0]["lag"] > u["time_down_minimum"]
        ),
    )
    return draft.finish(request, day_ahead=day_ahead)


def _ramps_differ(unit: Mapping[str, Any]) -> bool:
    span_mw = unit["power_output_maximum"] - unit["power_output_minimum"]
    return bool(min(unit["ramp_up_limit"], span_mw) != min(unit["ramp_down_limit"], span_mw))


def _unit(name: str, unit: Mapping[str, Any], hours: int, draft: Draft) -> str:
    curve = CostCurve.through((point["mw"], point["cost"]) for point in unit["piecewise_production"])
    row, steps = unit_row(name, unit, curve, hours), unit["startup"]
    up_mw, down_mw = unit["ramp_up_limit"], unit["ramp_down_limit"]
    del row["generator"]
    # In the file's model, the ramps also hold from and to the minimum output.
    for column, ramp_mw in (("startup_ramp_mw", up_mw), ("shutdown_ramp_mw", down_mw)):
        row[column] = min(max(row[column], row["min_mw"]), row["min_mw"] + ramp_mw)
    row["ramp_mw_per_min"] = max(min(up_mw, down_mw), LEAST_RAMP_MW) / HOUR_MIN
    row["initial_status_h"] = row["initial_status_h"] or 1e-6  # on, but only just
    row["startup_cost"] = steps[0]["cost"] if steps else 0
    name = draft.generator(name, _BUS, curve, row["max_mw"], **row)
    for step in steps[1:]:
        draft.add("startup_costs", generator=name, offline_h=step["lag"], cost=step["cost"])
    return name


def _reserve(requirement_mw: Any, units: list[str], draft: Draft) -> None:
    price = _SHORTAGE_PRICE * draft.penalty_scale
    product = {"product": _PRODUCT, "direction": "up", "response_min": HOUR_MIN, "shortage_price": price}
    draft.add("reserve_products", **product)
    for name in units:
        draft.add("reserve_offers", product=_PRODUCT, resource=name)
    draft.series["reserve_requirements"][_PRODUCT] = draft.steps.series(requirement_mw)
    draft.report.assume(f"The reserve is due within an hour, and a shortage costs ${price:,}/MWh.")
    draft.report.lose(
        "In the file, reserve shares a unit's ramp and its start-up and shut-down limits with its output. "
        "In the market it has an hour's ramp to itself, so a day can cost less than `marketcore clear` finds."
    )
