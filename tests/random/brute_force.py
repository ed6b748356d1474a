"""The least cost of a plain market's day-ahead solve, over every commitment and with no solver.

Without ramps or stored energy, an hour's dispatch depends only on which units are on, and follows the merit
order. So the best of all commitments is a shortest path over the units' hours in their status.
"""

from itertools import product

import numpy as np
import pandas as pd

from marketcore.checks.evidence import Evidence, spread
from marketcore.checks.fleet import Fleet
from tests.random.running import SettledDay

SURPLUS_PRICE = 1000
_LONG_H = 12  # longer than every minimum time and start-up step of a random market
_FLOWS = 101  # tried at a time on the one line


def false_bounds(day: SettledDay):
    evidence = day.evidence("day-ahead")
    least = least_cost(evidence, day.start("day-ahead"))
    objective, bound = evidence["solves"][["objective", "bound"]].iloc[0]
    tolerance = 0.02 + 1e-6 * abs(least)
    if bound > least + tolerance:
        yield "above the optimum", f"the bound is {bound:.2f}, but a schedule costs {least:.2f}"
    # On a line only some flows are tried, which may miss the optimum by a little.
    if evidence.inputs["branches"].empty and objective < least - tolerance:
        yield (
            "objective below the optimum",
            f"the objective is {objective:.2f}, but none is below {least:.2f}",
        )


def least_cost(evidence: Evidence, state: pd.DataFrame) -> float:
    fleet = Fleet(evidence, "scheduled")
    lumpy = np.flatnonzero(fleet.needs_commitment)
    units = [Statuses(evidence, state, fleet.names[number]) for number in lumpy]
    dispatch = Dispatch(evidence, fleet)

    cost = np.zeros([len(unit.hours) for unit in units])  # of the best way to each mix of statuses
    for axis, unit in enumerate(units):
        cost += np.expand_dims(unit.opening, [other for other in range(len(units)) if other != axis])
    for hour in range(evidence.grid.count):
        for axis, unit in enumerate(units):
            moved = (np.moveaxis(cost, axis, -1)[..., None] + unit.moves(hour)).min(axis=-2)
            cost = np.moveaxis(moved, -1, axis)
        for pattern in product([False, True], repeat=len(units)):
            online = np.ones(len(fleet.names), dtype=bool)
            online[lumpy] = pattern
            statuses = [(unit.hours > 0) == on for unit, on in zip(units, pattern, strict=True)]
            cost[np.ix_(*statuses)] += dispatch.cost(hour, online)
    return float(cost.min())


class Statuses:
    """The hours that one unit may have been on (positive) or off, and the cost of moving between them."""

    def __init__(self, evidence: Evidence, state: pd.DataFrame, name: str) -> None:
        unit = evidence.inputs["generators"].set_index("generator").loc[name]
        steps = evidence.inputs["startup_costs"].query("generator == @name")
        longest_on = max(unit["min_up_h"], 1)
        longest_off = max(unit["min_down_h"], 1, *steps["offline_h"])
        status_h = state.set_index("resource").loc[name, "status_h"]
        self._cold = np.isnan(status_h)  # it takes either status, as if it had had it for long
        first = np.clip([_LONG_H, -_LONG_H] if self._cold else [status_h], -longest_off, longest_on)

        def next_hour(hours):
            return np.clip(hours + np.sign(hours), -longest_off, longest_on)

        reached = {1.0, -1.0, *first}
        for _ in range(_LONG_H):
            reached |= {next_hour(hours) for hours in reached}
        self.hours = np.array(sorted(reached))
        self.opening = np.where(np.isin(self.hours, first), 0, np.inf)
        self._stay = np.where(next_hour(self.hours)[:, None] == self.hours, 0, np.inf)
        self._switch = np.full(self._stay.shape, np.inf)
        for row, hours in enumerate(self.hours):
            if hours > 0 and hours >= unit["min_up_h"]:
                self._switch[row, self.hours == -1] = unit["shutdown_cost"]
            elif hours < 0 and -hours >= unit["min_down_h"]:
                colder = steps.loc[steps["offline_h"] <= -hours, "cost"]
                self._switch[row, self.hours == 1] = max([np.nan_to_num(unit["startup_cost"]), *colder])

    def moves(self, hour: int) -> np.ndarray:
        return self._stay if self._cold and hour == 0 else np.minimum(self._stay, self._switch)


class Dispatch:
    """An hour's least cost, on one bus or on two that one line joins."""

    def __init__(self, evidence: Evidence, fleet: Fleet) -> None:
        inputs, loads = evidence.inputs, evidence.names("load")
        self._fleet, self._voll, self._unit_bus = fleet, inputs.settings.voll, evidence.bus_of(fleet.names)
        self._min_mw, self._no_load_cost = fleet["min_mw"], fleet["no_load_cost"]
        self._load_mw = evidence.by_bus(
            spread(inputs["scheduled"], evidence.grid, "resource", loads, "mw"), loads
        )
        self._offers = [
            inputs["offers"].query("resource == @name")[["mw", "price"]].to_numpy() for name in fleet.names
        ]
        virtual = inputs["offers"][inputs["offers"]["resource"].isin(evidence.names("virtual"))]
        self._virtuals, self._bids = (
            list(zip(evidence.bus_of(pd.Index(rows["resource"])), rows["mw"], rows["price"], strict=True))
            for rows in (virtual, inputs["bids"])
        )
        self._line = next(inputs["branches"].itertuples(), None)

    def cost(self, hour: int, online: np.ndarray) -> float:
        if self._line is None:
            return float(self._bus_cost(hour, online, 0)(0))
        sending, receiving = (self._bus_cost(hour, online, bus) for bus in (0, 1))
        limit_mw = np.nan_to_num(self._line.limit_mw, nan=1000)
        resistance = np.nan_to_num(self._line.resistance_pu)
        # No flow at all is among those tried, and can always be met.
        middle_mw, span_mw, least = 0.0, limit_mw, np.inf
        for _ in range(3):
            flow_mw = np.clip(middle_mw + np.linspace(-span_mw, span_mw, _FLOWS), -limit_mw, limit_mw)
            half_loss_mw = resistance * flow_mw**2 / 100 / 2
            cost = sending(flow_mw + half_loss_mw) + receiving(half_loss_mw - flow_mw)
            middle_mw, span_mw, least = flow_mw[cost.argmin()], 2 * span_mw / _FLOWS, min(least, cost.min())
        return float(least)

    def _bus_cost(self, hour: int, online: np.ndarray, bus: int):
        """The cost of sending MW out of a bus, as a function. A bid that is cut supplies at its price."""
        load_mw = self._load_mw[hour, bus]
        blocks = [(self._voll, load_mw)]
        blocks += [(price, mw) for at, mw, price in self._virtuals + self._bids if at == bus]
        least_mw = -load_mw - sum(mw for at, mw, _ in self._bids if at == bus)
        fixed_cost = 0.0
        for unit in np.flatnonzero(online & (self._unit_bus == bus)):
            available_mw = self._fleet.available_mw[hour, unit]
            forced_mw = available_mw if self._fleet.fixed[unit] else self._min_mw[unit]
            # Output that must be made may be dumped, so dumping less supplies at minus the penalty.
            blocks.append((-SURPLUS_PRICE, forced_mw))
            fixed_cost += self._no_load_cost[unit] + SURPLUS_PRICE * forced_mw
            edge_mw = 0.0
            for mw, price in self._offers[unit]:
                fixed_cost += price * max(min(edge_mw + mw, forced_mw) - edge_mw, 0)
                blocks.append((price, max(min(edge_mw + mw, available_mw) - max(edge_mw, forced_mw), 0)))
                edge_mw += mw
        price, mw = np.array(sorted(blocks)).T
        sent_mw, cost = least_mw + np.append(0, mw.cumsum()), fixed_cost + np.append(0, (price * mw).cumsum())
        sent_mw[[0, -1]] += [-1e-9, 1e-9]
        return lambda export_mw: np.interp(export_mw, sent_mw, cost, left=np.inf, right=np.inf)
