"""How far wishes for commitment and output can be met, so that every programme is feasible."""

from functools import cached_property

import numpy as np

from marketcore.domain.arrays import Flags, Floats, Indices
from marketcore.domain.timegrid import TimeGrid
from marketcore.model.fleet import Fleet
from marketcore.model.spec import Conditions, Reach, State

_TOLERANCE_MW = 1e-5  # states are stored to six decimals


def periods_until(event: Flags) -> Indices:
    """Intervals until the event next holds: 0 while it does, and very many if it never will."""
    period = np.arange(event.shape[-1])
    when = np.where(event, period, 1_000_000)
    return np.asarray(np.minimum.accumulate(when[..., ::-1], axis=-1)[..., ::-1] - period)


def initial_output_mw(fleet: Fleet, state: State) -> Floats:
    """Output that misses a stop by no more than rounding counts as exactly on its way there."""
    mw = np.clip(state.mw, fleet.min_mw, fleet.max_mw)
    over_mw = np.maximum(mw - fleet.shutdown_mw, 0) % np.where(
        fleet.ramp_down_mw > 0, fleet.ramp_down_mw, np.inf
    )
    return np.where(state.offline, 0.0, mw - over_mw * (over_mw <= 2 * _TOLERANCE_MW))


def descent_mw(fleet: Fleet, stopped: Flags, out: Flags) -> Floats:
    """The most output from which a unit can ramp down in time for its next stop, if no outage comes first."""
    until = periods_until(stopped)
    most_mw = (fleet.shutdown_mw[:, None] + fleet.ramp_down_mw[:, None] * (until - 1)) * (until > 0)
    return np.where(until < np.minimum(periods_until(out), stopped.shape[-1]), most_mw, np.inf)


class Physics:
    """The fleet's limits over one horizon, from one state."""

    def __init__(self, fleet: Fleet, grid: TimeGrid, state: State, conditions: Conditions) -> None:
        self.fleet, self.grid, self.state, self.conditions = fleet, grid, state, conditions
        self.out = conditions.available_mw <= 0
        owed_h = np.where(state.offline, fleet.min_down_h + state.status_h, fleet.min_up_h - state.status_h)
        self.owed = grid.periods(np.nan_to_num(owed_h))  # intervals before the status may first change
        self.resting = state.offline[:, None] & (np.arange(grid.count) < self.owed[:, None])

    @cached_property
    def _initial_mw(self) -> Floats:
        return initial_output_mw(self.fleet, self.state)

    @cached_property
    def _least_initial_mw(self) -> Floats:
        return np.nan_to_num(self._initial_mw)

    def under(self, conditions: Conditions) -> "Physics":
        return Physics(self.fleet, self.grid, self.state, conditions)

    def follow(
        self,
        wanted: Flags,
        may_start: Flags | bool = True,
        may_stop: Flags | bool = True,
        floor_mw: Floats | None = None,
    ) -> Flags:
        """The commitment that is as wanted wherever outages, minimum times and ramps allow.

        A unit that is held at `floor_mw` stays online until it has ramped down from there.
        """
        fleet, available_mw = self.fleet, self.conditions.available_mw
        starts = (wanted & may_start) | ~fleet.committable[:, None]
        stays = wanted | ~np.asarray(may_stop) | ~fleet.committable[:, None]
        online, owed = ~self.state.offline, self.owed
        least_mw = self._least_initial_mw
        path = np.zeros_like(self.out)
        for t in range(self.grid.count):
            held = stays[:, t] | (owed > 0) | (least_mw > fleet.shutdown_mw + _TOLERANCE_MW)
            path[:, t] = now = ~self.out[:, t] & np.where(online, held, starts[:, t] & (owed <= 0))
            owed = np.where(now == online, owed, np.where(now, fleet.min_up, fleet.min_down)) - 1
            if t == 0:
                owed = np.where(self.state.cold, 0, owed)
            least_mw = np.maximum(least_mw - fleet.ramp_down_mw, 0 if floor_mw is None else floor_mw[:, t])
            least_mw = np.minimum(np.maximum(least_mw, fleet.min_mw), available_mw[:, t]) * now
            online = now
        return path

    def free(self, path: Flags | None = None) -> Reach:
        """The market commits; the units' own wishes hold. `path` is a commitment that meets them."""
        wishes = self.conditions.self_committed
        if path is None:
            # A unit with wishes is on whenever it can be, so as to meet as many as it can.
            has_wishes = np.broadcast_to(wishes.any(axis=1, keepdims=True), wishes.shape)
            clear_run = periods_until(self.out) >= self.fleet.min_up[:, None]
            path = self.follow(has_wishes, clear_run)
        return self.reach(path, wishes)

    def fixed(self, online: Flags) -> Reach:
        return self.reach(online, online, choosing=np.zeros(len(self.fleet), dtype=bool))

    def reach(
        self,
        path: Flags,
        wanted: Flags,
        choosing: Flags | None = None,
        may_start: Flags | bool = True,
        may_stop: Flags | bool = True,
        ceiling_mw: Floats | float = np.inf,
    ) -> Reach:
        """Units that are `choosing` are online at least where the path is as wanted. The rest keep to it."""
        fleet, conditions = self.fleet, self.conditions
        free = (fleet.committable if choosing is None else choosing)[:, None]
        must_be_online = path & (wanted | self.follow(np.zeros_like(path)) | ~free)
        was_online = np.column_stack([~self.state.offline, path[:, :-1]])
        ramped_down_mw = self.least_mw(path, np.zeros(path.shape))
        ceiling_mw = np.minimum(np.maximum(ceiling_mw, ramped_down_mw), conditions.available_mw)
        floor_mw, least_mw = np.zeros(path.shape), ramped_down_mw
        if conditions.self_schedule_mw.any():
            most_mw = self._most_mw(path, ceiling_mw)
            floor_mw = np.minimum(conditions.self_schedule_mw, most_mw) * must_be_online
            least_mw = self.least_mw(path, floor_mw)
        return Reach(
            must_be_online=must_be_online,
            may_be_online=np.where(free, ~self.out & ~self.resting, path),
            may_start=may_start | (path & ~was_online),
            may_stop=may_stop | (was_online & ~path) | self.out,
            floor_mw=floor_mw,
            ceiling_mw=ceiling_mw,
            path=path,
            least_mw=least_mw,
        )

    def _most_mw(self, path: Flags, ceiling_mw: Floats) -> Floats:
        fleet, most_mw = self.fleet, np.zeros(path.shape)
        online, mw = ~self.state.offline, np.fmin(self._initial_mw, fleet.max_mw)
        ceiling_mw = np.minimum(ceiling_mw, descent_mw(fleet, ~path, self.out))
        for t in range(self.grid.count):
            mw = np.minimum(np.where(online, mw + fleet.ramp_mw, fleet.startup_mw), ceiling_mw[:, t])
            online = path[:, t]
            most_mw[:, t] = mw = np.where(online, mw, 0.0)
        return most_mw

    def least_mw(self, path: Flags, floor_mw: Floats) -> Floats:
        """The least output along this path that meets these floors."""
        fleet = self.fleet
        least_mw: Floats = np.maximum(floor_mw, fleet.min_mw[:, None]) * path
        for t in reversed(range(self.grid.count - 1)):
            least_mw[:, t] = path[:, t] * np.maximum(least_mw[:, t], least_mw[:, t + 1] - fleet.ramp_mw)
        mw = self._least_initial_mw
        for t in range(self.grid.count):
            mw = np.minimum(
                np.maximum(least_mw[:, t], mw - fleet.ramp_down_mw), self.conditions.available_mw[:, t]
            )
            least_mw[:, t] = mw = path[:, t] * mw
        return least_mw
