"""Generators. A generator injects `sign` times its output."""

from dataclasses import replace
from typing import Any

import numpy as np

from marketcore.domain.arrays import Flags, Floats
from marketcore.domain.curves import CostCurve
from marketcore.domain.state import LONG_H
from marketcore.domain.timegrid import HOUR_MIN
from marketcore.readers.importers.blocks import straight
from marketcore.readers.importers.draft import LEAST_RAMP_MW, Draft
from marketcore.readers.importers.pypsa.component import Component
from marketcore.readers.importers.pypsa.folder import Folder

Columns = dict[str, Any]  # of generators.csv, each with an entry for each unit; NaN is empty


def add_generators(folder: Folder, electric: set[str], draft: Draft) -> None:
    units = folder.at(electric, "generators")
    units.keep(units.number("sign", 1) != 0, "a sign of 0")
    sign, p_nom, set_mw = units.number("sign", 1), folder.capacity(units, "p_nom"), folder.set_points(units)
    least, most = (p_nom[:, None] * units.series(name, pu) for name, pu in (("p_min_pu", 0), ("p_max_pu", 1)))
    curves, adder = _costs(units, sign, p_nom, most)
    committable = units.flag("committable")
    units.lose(
        draws := committable & ((least < 0).any(axis=1) | (sign < 0)), "commitment of what draws power"
    )
    committable &= ~draws
    units.refuse(
        ~committable & (least > most + 1e-9).any(axis=1), "p_min_pu", "has a minimum above its maximum"
    )
    min_mw = units.mean(least * (sign * committable)[:, None], "a committable unit's p_min_pu")
    least = np.where(np.isnan(set_mw), least * ~committable[:, None], set_mw)
    most = np.where(np.isnan(set_mw), most, set_mw)
    least, most = np.sort(np.array([least, most]) * sign[:, None], axis=0)
    size_mw, varies = abs(sign) * p_nom, np.ptp(most, axis=1) > 0

    columns = _ramps(units, size_mw, min_mw, most, committable) | _commitment(units, committable)
    columns["max_mw"] = np.where(varies & (sign > 0), size_mw, np.nan)
    columns["initial_mw"] = sign * units.number("p_init", np.nan)
    budget_mwh = sign * units.number("e_sum_max", np.inf)
    budgeted = np.isfinite(budget_mwh)
    columns["reservoir_mwh"] = columns["initial_mwh"] = np.where(budgeted, budget_mwh.clip(0), np.nan)
    units.assume(budgeted, "e_sum_max is a reservoir with no inflow, on which the first days draw freely")
    ramped = np.isfinite(columns["ramp_mw_per_min"])
    units.lose((ramped | budgeted) & (least < 0).any(axis=1), "ramps and e_sum_max hold only above 0 MW")
    units.lose(
        varies & (ramped | ((columns["min_up_h"] > 1) & (most <= min_mw[:, None]).any(axis=1))),
        "ramp limits and minimum up times give way when availability falls",
    )
    no_load_cost = units.mean(units.series("stand_by_cost", 0) * committable[:, None], "stand_by_cost")
    folder.report.stop_at_faults()
    for n, (name, bus, fuel) in enumerate(
        zip(units.names, units.text("bus"), units.text("carrier"), strict=True)
    ):
        own = {column: values[n] for column, values in columns.items() if not np.isnan(values[n])}
        own["fuel"] = fuel or None
        if committable[n]:
            curve = replace(curves[n], per_h=curves[n].per_h + no_load_cost[n])
            draft.generator(name, bus, curve, most[n], least[n], adder[n], min_mw=min_mw[n], **own)
        else:
            draft.injection(name, bus, curves[n], least[n], most[n], adder[n], **own)


def _costs(units: Component, sign: Floats, p_nom: Floats, most: Floats) -> tuple[list[CostCurve], Floats]:
    """Each unit's curve, and its price on top by step. A piecewise curve lowers `most` to where it ends."""
    adder = units.series("marginal_cost", 0) / sign[:, None]
    quadratic = units.steady("marginal_cost_quadratic", 0, 0) / sign**2
    curves, bent = [straight(quadratic=each) for each in quadratic], np.zeros(len(units), dtype=bool)
    for name, (share, price) in units.curves("marginal_cost", "p_pu").items():
        n = list(units.names).index(name)
        mw = share * p_nom[n]  # a point's price holds up to it
        per_h = np.append(0, np.cumsum(np.diff(mw) * price[1:]))
        curves[n] = replace(CostCurve.through(zip(sign[n] * mw, per_h, strict=True)), quadratic=quadratic[n])
        adder[n], most[n], bent[n] = 0, most[n].clip(None, mw[-1]), (np.diff(price[1:]) < 0).any()
    units.lose(bent, "a piecewise cost whose price falls is costed along the cheapest mix of its points")
    return curves, adder


def _ramps(units: Component, size_mw: Floats, min_mw: Floats, most: Floats, committable: Flags) -> Columns:
    """PyPSA's limits are shares of the capacity, for each snapshot."""
    span_mw = np.maximum(most.max(axis=1), size_mw) - min_mw
    up_mw, down_mw = (size_mw * units.steady(f"ramp_limit_{way}", np.nan, 0) for way in ("up", "down"))
    ramp_mw = np.fmin(up_mw, down_mw)
    differ = np.fmin(up_mw, span_mw) != np.fmin(down_mw, span_mw)
    units.lose(differ, "ramps up and down differ, and the smaller holds both ways")
    limited, step_min = ramp_mw < span_mw, units.snapshots.step_h * HOUR_MIN
    columns = {"ramp_mw_per_min": np.where(limited, ramp_mw.clip(LEAST_RAMP_MW) / step_min, np.nan)}
    for column, event, own_mw in (
        ("startup_ramp_mw", "start_up", up_mw),
        ("shutdown_ramp_mw", "shut_down", down_mw),
    ):
        limit_mw = size_mw * units.number(f"ramp_limit_{event}", np.nan, 0)
        units.lose(committable & (limit_mw < min_mw - 1e-9), f"ramp_limit_{event} is raised to p_min_pu")
        limit_mw = np.where(np.isnan(limit_mw) & limited, span_mw + min_mw, limit_mw)
        units.lose(
            committable & (limit_mw - own_mw > min_mw + 1e-9),
            f"ramp_limit_{event} is more than a ramp above p_min_pu, so PyPSA also sets a floor on "
            "output next to a start or stop. The market has none, and may cost less",
        )
        columns[column] = np.where(committable, np.maximum(limit_mw, min_mw), np.nan)
    return columns


def _commitment(units: Component, committable: Flags) -> Columns:
    step_h = units.snapshots.step_h
    up_h, down_h = (
        step_h * units.number("up_time_before", 1, 0),
        step_h * units.number("down_time_before", 0, 0),
    )
    columns = {
        "startup_cost": units.steady("start_up_cost", 0, 0),
        "shutdown_cost": units.steady("shut_down_cost", 0, 0),
        "min_up_h": step_h * units.number("min_up_time", 0, 0),
        "min_down_h": step_h * units.number("min_down_time", 0, 0),
        "initial_status_h": np.where(down_h > 0, -down_h, np.where(up_h > 0, up_h, -LONG_H)),
    }
    return {column: np.where(committable, values, np.nan) for column, values in columns.items()}
