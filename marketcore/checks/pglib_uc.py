"""A schedule against a pglib-uc file's own JSON. Numbers in brackets are the equations of its MODEL.pdf."""

from collections.abc import Mapping
from itertools import chain, pairwise
from typing import Any

import numpy as np
import numpy.typing as npt

from marketcore.checks.faults import MW_TOLERANCE, PRICE_TOLERANCE, Faults, Verdict, outcome, shown
from marketcore.domain.arrays import Flags, Floats
from marketcore.domain.curves import CostCurve
from marketcore.errors import Fault

ByUnit = Mapping[str, npt.ArrayLike]  # a value for each hour

_STEP_MW = 0.01  # prices are held against a move of this size


def check_pglib_uc(
    data: Mapping[str, Any],
    online: ByUnit,
    mw: ByUnit,
    reserve_mw: ByUnit,
    prices: tuple[npt.ArrayLike, npt.ArrayLike] | None = None,
) -> Verdict:
    """`mw` is whole output, of thermal and renewable units. A unit that `reserve_mw` lacks holds none.

    `prices`, of energy and of reserve by hour, are checked too if they are given.
    """
    hours, thermal = int(data["time_periods"]), list(data["thermal_generators"])
    reserve_mw = dict.fromkeys(thermal, np.zeros(hours)) | dict(reserve_mw)
    wanted = (
        ("commitment", online, thermal),
        ("dispatch", mw, [*thermal, *(data.get("renewable_generators") or {})]),
        ("reserves", reserve_mw, thermal),
    )
    missing = (_incomplete(table, given, names, hours) for table, given, names in wanted)
    if faults := outcome("complete", chain(*missing)).faults:
        return Verdict(np.nan, faults)
    schedule = _Schedule(data, online, mw, reserve_mw)
    faults = outcome("schedule", schedule.faults()).faults
    if prices is not None and not faults:
        faults = outcome("prices", schedule.price_faults(*np.asarray(prices, dtype=float))).faults
    return Verdict(schedule.cost(), faults)


def _incomplete(table: str, given: ByUnit, names: list[str], hours: int) -> Faults:
    for name in sorted(given.keys() - set(names)):
        yield Fault(table, "the file has no such unit", name)
    for name in names:
        values = np.asarray(given.get(name, ()), dtype=float)
        if values.shape != (hours,) or not np.isfinite(values).all():
            yield Fault(table, f"needs a number for each of {hours} hours", name)


def _where(table: str, names: list[str], bad: Flags, cause: str, *values: Floats) -> Faults:
    for n, t in np.argwhere(np.atleast_2d(bad)):
        figures = (
            shown(float(np.broadcast_to(value, (len(names), bad.shape[-1]))[n, t])) for value in values
        )
        yield Fault(table, cause.format(*figures), f"{names[n]} hour {t + 1}")


class _Schedule:
    """Arrays are units by hours, and are named as in the model's description."""

    def __init__(self, data: Mapping[str, Any], online: ByUnit, mw: ByUnit, reserve_mw: ByUnit) -> None:
        self.hours = hours = int(data["time_periods"])
        self.units, plants = data["thermal_generators"], data.get("renewable_generators") or {}
        self.names, self.plants = list(self.units), list(plants)

        def by_hour(given: ByUnit, names: list[str]) -> Floats:
            return np.array([given[name] for name in names], dtype=float).reshape(-1, hours)

        self.demand = np.array(data["demand"], dtype=float)
        self.required = np.array(data.get("reserves") or np.zeros(hours), dtype=float)
        self.renewable = by_hour(mw, self.plants)
        self.least, self.most = (
            by_hour({name: plant[key] for name, plant in plants.items()}, self.plants)
            for key in ("power_output_minimum", "power_output_maximum")
        )
        self.status, self.mw, self.r = (by_hour(each, self.names) for each in (online, mw, reserve_mw))
        self.u, self.u0, min_mw = (
            self.status.round(),
            self._given("unit_on_t0"),
            self._given("power_output_minimum"),
        )
        change = np.diff(self.u, prepend=self.u0)  # (6), (12); (13) and (14) forbid both at once
        self.v, self.w = np.maximum(change, 0), np.maximum(-change, 0)
        self.p = self.mw - min_mw * self.u
        self.p0 = self.u0 * (self._given("power_output_t0") - min_mw)
        self.curves = [
            CostCurve.through([(point["mw"], point["cost"]) for point in unit["piecewise_production"]])
            for unit in self.units.values()
        ]

        max_mw = self._given("power_output_maximum")
        start_cut, self._stop_cut = (
            np.maximum(max_mw - self._given(key), 0) for key in ("ramp_startup_limit", "ramp_shutdown_limit")
        )
        self._span, rise = max_mw - min_mw, np.diff(self.p, prepend=self.p0)
        free = self._span * self.u - self.p - self.r
        # What each inequality has to spare.
        self.capacity = free - start_cut * self.v
        self.stopping = free - self._stop_cut * _next(self.w, 0)
        self.ramp_up = self._given("ramp_up_limit") - rise - self.r
        self.ramp_down = self._given("ramp_down_limit") + rise

    def _given(self, key: str) -> Floats:
        return np.array([unit[key] for unit in self.units.values()], dtype=float).reshape(-1, 1)

    def _recent(self, events: Floats, key: str) -> Floats:
        """How many events lie within this minimum time, up to each hour."""
        total = np.pad(events.cumsum(axis=1), ((0, 0), (1, 0)))
        since = np.clip(np.arange(1, self.hours + 1) - self._given(key), 0, self.hours).astype(int)
        return np.asarray(total[:, 1:] - np.take_along_axis(total, since, axis=1))

    def faults(self) -> Faults:
        u, u0, hour, given = self.u, self.u0, np.arange(1, self.hours + 1), self._given
        owed_up = (u0 == 1) & (hour <= given("time_up_minimum") - given("time_up_t0"))
        owed_down = (u0 == 0) & (hour <= given("time_down_minimum") - given("time_down_t0"))
        for bad, cause in (
            ((abs(self.status - u) > 1e-5) | (u < 0) | (u > 1), "is neither on nor off"),
            (owed_up & (u == 0), "is off before its first run has lasted its minimum up time (4)"),
            (owed_down & (u == 1), "is on before its first rest has lasted its minimum down time (5)"),
            (u < given("must_run"), "is off, but must run (11)"),
            (self._recent(self.v, "time_up_minimum") > u, "breaks its minimum up time (13)"),
            (self._recent(self.w, "time_down_minimum") > 1 - u, "breaks its minimum down time (14)"),
        ):
            yield from _where("commitment", self.names, bad, cause)

        supply = self.mw.sum(axis=0) + self.renewable.sum(axis=0)
        curve_mw = np.array([curve.mw[-1] - curve.mw[0] for curve in self.curves]).reshape(-1, 1)
        first_stop = self._span * u0 - self._stop_cut * self.w[:, :1] - self.p0
        for names, spare, cause in (
            (["system"], supply - self.demand, "supply is below demand (2)"),
            (["system"], self.demand - supply, "supply is above demand (2)"),
            (["system"], self.r.sum(axis=0) - self.required, "reserve is below its requirement (3)"),
            (self.names, self.p, "output is below its minimum"),
            (self.names, self.r, "reserve is negative"),
            (self.names, first_stop, "it stops from an initial output above its shut-down limit (10)"),
            (self.names, self.capacity, "output and reserve exceed its capacity or start-up limit (17)"),
            (self.names, np.where(_next(self.w, 0), self.stopping, 0), "it exceeds its shut-down limit (18)"),
            (self.names, self.ramp_up, "output and reserve exceed its ramp up (8, 19)"),
            (self.names, self.ramp_down, "output falls beyond its ramp down (9, 20)"),
            (self.names, np.where(u, curve_mw - self.p, 0), "output is beyond its cost curve (21)"),
            (self.plants, self.renewable - self.least, "output is below its minimum (24)"),
            (self.plants, self.most - self.renewable, "output is above its maximum (24)"),
        ):
            yield from _where("dispatch", names, spare < -MW_TOLERANCE, cause + " by {} MW", -spare)

    def cost(self) -> float:
        """(1), with the cheapest weights that (21) to (23) allow."""
        running = sum(
            float(curve.cost(curve.mw[0] + p) @ u)
            for curve, p, u in zip(self.curves, self.p, self.u, strict=True)
        )
        starts = np.argwhere(self.v > 0).tolist()
        return running + sum(self._start_cost(n, t + 1) for n, t in starts)

    def _start_cost(self, n: int, t: int) -> float:
        """The cheapest category that (7) and (15) allow in hour t, counted from 1."""
        unit = self.units[self.names[n]]
        steps = sorted((int(step["lag"]), float(step["cost"])) for step in unit["startup"])
        allowed = [steps[-1][1] if steps else 0.0]
        for (lag, cost), (next_lag, _) in pairwise(steps):
            if t >= next_lag:
                if any(self.w[n, t - i - 1] for i in range(lag, next_lag)):
                    allowed.append(cost)
            elif t <= next_lag - unit["time_down_t0"]:
                allowed.append(cost)
        return min(allowed)

    def price_faults(self, lmp: Floats, reserve_price: Floats) -> Faults:
        """No unit may gain by a small change within one hour, with its commitment held."""
        yield from _where("prices", ["system"], ~np.isfinite(lmp + reserve_price), "has no price")
        spare = self.r.sum(axis=0) - self.required > _STEP_MW
        wrong = (reserve_price < -PRICE_TOLERANCE) | (spare & (reserve_price > PRICE_TOLERANCE))
        yield from _where("prices", ["system"], wrong, "reserve has the price {} unduly", reserve_price)

        def slope(offset_mw: float) -> Floats:
            each = [c.slope(c.mw[0] + p + offset_mw) for c, p in zip(self.curves, self.p, strict=True)]
            return np.array(each).reshape(self.p.shape)

        on, holds = self.u == 1, self.r > _STEP_MW
        room = on & (np.minimum(np.minimum(self.capacity, self.stopping), self.ramp_up) > _STEP_MW)
        rises = on & (np.minimum(_next(self.ramp_down, np.inf), self._span - self.p) > _STEP_MW)
        falls = on & (np.minimum(np.minimum(self.p, self.ramp_down), _next(self.ramp_up, np.inf)) > _STEP_MW)
        up, down = lmp - slope(_STEP_MW), slope(-_STEP_MW) - lmp
        for names, able, gain, move in (
            (self.names, rises & room, up, "producing more"),
            (self.names, rises & holds, up - reserve_price, "producing in place of reserve"),
            (self.names, falls, down + reserve_price, "producing less"),
            (self.names, room, reserve_price, "holding more reserve"),
            (self.plants, self.most - self.renewable > _STEP_MW, lmp, "producing more"),
            (self.plants, self.renewable - self.least > _STEP_MW, -lmp, "producing less"),
        ):
            cause = f"at these prices it would gain {{}} $/MWh by {move}"
            yield from _where("prices", names, able & (gain > PRICE_TOLERANCE), cause, gain)


def _next(values: Floats, last: float) -> Floats:
    return np.pad(values[:, 1:], ((0, 0), (0, 1)), constant_values=last)
