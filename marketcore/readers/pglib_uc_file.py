"""A pglib-uc file's JSON, refused unless it states a problem of the library's model."""

import json
from collections import Counter
from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import BaseModel, ConfigDict, Field, ValidationError

from marketcore.domain.curves import CostCurve
from marketcore.errors import Fault
from marketcore.readers import limits
from marketcore.readers.csv_file import read_text
from marketcore.readers.findings import LISTED, Findings, listing

_SAME_MW = 1e-6
_Mw = Annotated[float, Field(ge=0, le=1e12)]
_Dollars = Annotated[float, Field(ge=-1e12, le=1e12)]
_Hours = Annotated[float, Field(ge=0, le=1e9, multiple_of=1)]
_Cause = tuple[str, str]  # a key, and what is wrong with it


class _Part(BaseModel):
    model_config = ConfigDict(strict=True, allow_inf_nan=False)


class _Step(_Part):
    lag: _Hours
    cost: Annotated[_Dollars, Field(ge=0)]


class _Point(_Part):
    mw: _Mw
    cost: _Dollars


class _Thermal(_Part):
    must_run: Literal[0, 1]
    power_output_minimum: _Mw
    power_output_maximum: Annotated[_Mw, Field(gt=0)]
    ramp_up_limit: _Mw
    ramp_down_limit: _Mw
    ramp_startup_limit: _Mw
    ramp_shutdown_limit: _Mw
    time_up_minimum: _Hours
    time_down_minimum: _Hours
    power_output_t0: _Mw
    unit_on_t0: Literal[0, 1]
    time_up_t0: _Hours
    time_down_t0: _Hours
    startup: list[_Step]
    piecewise_production: list[_Point] = Field(min_length=1)


class _Renewable(_Part):
    power_output_minimum: list[_Mw]
    power_output_maximum: list[_Mw]


class _File(_Part):
    time_periods: Annotated[_Hours, Field(ge=1)]
    demand: list[_Mw]
    reserves: list[_Mw] = Field(default_factory=list)
    thermal_generators: dict[str, _Thermal] = Field(min_length=1)
    renewable_generators: dict[str, _Renewable] = Field(default_factory=dict)


def read_pglib_uc_file(path: Path) -> tuple[dict[str, Any], tuple[str, ...]]:
    """The JSON as it is, and notes on it. Raises InputError with the faults found."""
    findings, subject = Findings(), f"The file {path}"
    data = _parsed(path, findings)
    findings.refuse(subject)
    try:
        causes = list(_contradictions(file := _File.model_validate(data)))
    except ValidationError as failure:
        causes = [(".".join(map(str, error["loc"])), _worded(error)) for error in failure.errors()]
    findings.faults += [Fault(path.name, f"{key} {cause}") for key, cause in causes[:LISTED]]
    if len(causes) > LISTED:
        findings.fault(path.name, f"there are {len(causes) - LISTED} more faults")
    findings.refuse(subject)
    return data, (*findings.notes, *_notes(data, file))


def _parsed(path: Path, findings: Findings) -> Any:
    def distinct(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        if len(found := dict(pairs)) < len(pairs):
            key = Counter(key for key, _ in pairs).most_common(1)[0][0]
            findings.fault(path.name, f"the key {key!r} stands twice in one object")
        return found

    if (text := read_text(path, findings)) is None:
        return None
    try:
        data = json.loads(text, object_pairs_hook=distinct)
    except json.JSONDecodeError as error:
        findings.fault(path.name, f"is not valid JSON: {error.msg}", error.lineno, str(error.colno))
    except (RecursionError, ValueError):
        findings.fault(path.name, "is nested too deeply, or holds a number too long to read")
    else:
        if isinstance(data, dict) and "thermal_generators" in data:
            return data if _within_limits(data, path.name, findings) else None
        findings.fault(path.name, "has no thermal_generators; is this a pglib-uc file?")
    return None


def _within_limits(data: dict[str, Any], source: str, findings: Findings) -> bool:
    groups = (data.get(key) for key in ("thermal_generators", "renewable_generators"))
    units = sum(len(group) for group in groups if isinstance(group, dict))
    hours = len(data["demand"]) if isinstance(data.get("demand"), list) else 0
    return limits.rows_within("generators", units, source, findings) and limits.within(
        hours, limits.HORIZON_H, "hours", source, findings
    )


def _worded(error: Any) -> str:
    if error["type"] == "missing":
        return "is missing"
    rules = {
        "multiple_of": "should be a whole number",
        "too_short": "may not be empty",
        "model_type": "should be an object",
        "dict_type": "should be an object",
    }
    return f"is {json.dumps(error['input'])[:40]}, but " + rules.get(
        error["type"], error["msg"].removeprefix("Input ")
    )


def _contradictions(file: _File) -> Iterator[_Cause]:
    series = {"demand": file.demand} | ({"reserves": file.reserves} if file.reserves else {})
    for name, unit in file.thermal_generators.items():
        yield from ((f"thermal_generators.{name}.{key}", cause) for key, cause in _of_unit(unit))
    for name, plant in file.renewable_generators.items():
        key, least, most = (
            f"renewable_generators.{name}",
            plant.power_output_minimum,
            plant.power_output_maximum,
        )
        series |= {f"{key}.power_output_minimum": least, f"{key}.power_output_maximum": most}
        if name in file.thermal_generators:
            yield key, "has the name of a thermal unit"
        if hours := [t for t, (a, b) in enumerate(zip(least, most, strict=False), 1) if a > b + _SAME_MW]:
            yield f"{key}.power_output_minimum", f"is above the maximum in hour {hours[0]}"
    for key, values in series.items():
        if len(values) != file.time_periods:
            yield key, f"has {len(values)} values, and time_periods is {file.time_periods:.0f}"


def _of_unit(unit: _Thermal) -> Iterator[_Cause]:
    least, most, points = unit.power_output_minimum, unit.power_output_maximum, unit.piecewise_production
    if least > most:
        yield "power_output_minimum", f"is {least:g}, above the maximum of {most:g}"
    elif any(a.mw > b.mw for a, b in pairwise(points)):
        yield "piecewise_production", "is not in the order of its MW"
    elif max(abs(points[0].mw - least), abs(points[-1].mw - most)) > _SAME_MW:
        span = f"{points[0].mw:.12g} to {points[-1].mw:.12g} MW"
        yield "piecewise_production", f"runs from {span}, and the unit from {least:.12g} to {most:.12g}"
    if any(a.lag >= b.lag or a.cost > b.cost for a, b in pairwise(unit.startup)):
        yield "startup", "must run from hottest to coldest, with lags that rise and costs that do not fall"
    if unit.unit_on_t0:
        if not least - _SAME_MW <= unit.power_output_t0 <= most + _SAME_MW:
            yield (
                "power_output_t0",
                f"is {unit.power_output_t0:g}, but the unit is on, from {least:g} to {most:g}",
            )
        if unit.time_down_t0:
            yield "time_down_t0", f"is {unit.time_down_t0:g}, but the unit is on"
    elif unit.must_run and (unit.time_down_t0 < unit.time_down_minimum or unit.ramp_startup_limit < least):
        yield "must_run", "is 1, but the unit is off and cannot start in the first hour"


def _notes(data: dict[str, Any], file: _File) -> Iterator[str]:
    unused = dict.fromkeys(key for key in data if key not in _File.model_fields)
    for group, part in (("thermal_generators", _Thermal), ("renewable_generators", _Renewable)):
        known = {"name", *part.model_fields}
        unused |= dict.fromkeys(
            key for unit in data.get(group, {}).values() for key in unit if key not in known
        )
    if unused:
        yield f"Not part of pglib-uc's model, and left out: {listing(unused)}."
    if concave := [name for name, unit in file.thermal_generators.items() if _is_concave(unit)]:
        yield f"Not convex, so costed along the cheapest mix of their points: {listing(concave)}."


def _is_concave(unit: _Thermal) -> bool:
    points = [(point.mw, point.cost) for point in unit.piecewise_production]
    if len(points) < 3:
        return False
    mw, per_h = zip(*points, strict=True)
    return bool((per_h - CostCurve.through(points).cost(mw)).max() > 0.01)
