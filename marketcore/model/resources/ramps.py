"""How fast output may move: from one interval to the next, after a start and before a stop."""

import numpy as np

from marketcore.domain.arrays import Flags, Floats, Indices
from marketcore.model.algebra import ABSENT, Algebra, Terms, earlier, later
from marketcore.model.fleet import Fleet
from marketcore.model.program import Program, take
from marketcore.model.reach import initial_output_mw
from marketcore.model.resources.output import Output
from marketcore.model.spec import Spec

_LONGEST_TRAJECTORY = 8  # intervals; the ramp rows alone hold those that follow


def trajectory_cuts_mw(fleet: Fleet) -> tuple[Floats, Floats]:
    """By unit and n: how far below its maximum it stays n intervals after a start, and n before its last."""
    n = np.arange(_LONGEST_TRAJECTORY)
    rise_mw, fall_mw = (
        np.maximum((fleet.max_mw - end_mw)[:, None] - ramp_mw[:, None] * n, 0)
        for end_mw, ramp_mw in ((fleet.startup_mw, fleet.ramp_mw), (fleet.shutdown_mw, fleet.ramp_down_mw))
    )
    return rise_mw, fall_mw


def first_cuts_mw(cut_mw: Floats, count: Indices) -> Floats:
    return np.asarray(cut_mw * (np.arange(cut_mw.shape[1]) < count[:, None]))


class Ramps:
    def __init__(self, algebra: Algebra, fleet: Fleet, output: Output) -> None:
        self.fleet, self._commitment, self._capacity = fleet, output.commitment, output.capacity
        commitment, above, min_up = output.commitment, algebra[output.above], fleet.min_up
        online, start, stop = algebra[commitment.online], algebra[commitment.start], algebra[commitment.stop]
        held = output.upward if fleet.pglib_rules else np.zeros_like(above)

        def within(name: str, g: Flags, rise_mw: Floats, fall_mw: Floats, also: Terms) -> Indices:
            """above <= (max - min) * online - sum(rise[n] * start[t-n]) - sum(fall[n] * stop[t+1+n])"""
            body = np.zeros_like(above)
            body[g] = above[g] + also[g] - fleet.span_mw[g, None] * online[g]
            for n in range(_LONGEST_TRAJECTORY):
                for cut_mw, events, lag in (
                    (rise_mw, commitment.start, n),
                    (fall_mw, commitment.stop, -1 - n),
                ):
                    if (some := g & (cut_mw[:, n] > 0)).any():
                        body[some] += cut_mw[some, n, None] * algebra.earlier(events[some], lag)
            return algebra.constraints(name, body[g], g)

        # A row holds no more terms than the minimum up time, or a start and a stop could meet in it
        # (Pan and Guan 2016; Knueven, Ostrowski and Watson 2020).
        rise_mw, fall_mw = trajectory_cuts_mw(fleet)
        one, nothing = np.ones(len(fleet), dtype=np.int64), np.zeros(rise_mw.shape)
        last_mw = first_cuts_mw(nothing + (fleet.max_mw - fleet.loaded_shutdown_mw)[:, None], one)
        joint_mw = first_cuts_mw(last_mw, min_up - 1)
        self._joint_cut_mw = joint_mw[:, :1]
        g = (rise_mw[:, 0] > 0) | (joint_mw[:, 0] > 0)
        self._starting = within("starting", g, first_cuts_mw(rise_mw, one), joint_mw, held)
        self._stopping = within("stopping", last_mw[:, 0] > joint_mw[:, 0], nothing, last_mw, held)
        rise_steps_mw, fall_steps_mw = (first_cuts_mw(mw, min_up - 1) for mw in (rise_mw, fall_mw))
        self._rises = rise_steps_mw[:, 1] > 0
        self._rising = within("rising", self._rises, rise_steps_mw, joint_mw, held)
        left = min_up - (fall_steps_mw > 0).sum(axis=1)
        g = fall_steps_mw[:, 1] > 0
        self._falling = within("falling", g, first_cuts_mw(rise_mw, left), fall_steps_mw, np.zeros_like(held))

        # above[t] - above[t-1] <= ramp * online[t] + (startup - min - ramp) * start[t], and its mirror
        # image (Damci-Kurt, Kucukyavuz, Rajan and Atamturk 2016).
        g = fleet.ramp_mw < fleet.span_mw
        ramp_mw, start_mw = fleet.ramp_mw[g, None], (fleet.startup_mw - fleet.min_mw)[g, None]
        rise = above[g] + held[g] - algebra.earlier(output.above[g])
        self._up = algebra.constraints(
            "ramp_up", rise - ramp_mw * online[g] - (start_mw - ramp_mw) * start[g], g
        )
        g = fleet.ramp_down_mw < fleet.span_mw
        ramp_mw, stop_mw = fleet.ramp_down_mw[g, None], (fleet.shutdown_mw - fleet.min_mw)[g, None]
        rise = above[g] - algebra.earlier(output.above[g])
        body = rise + ramp_mw * algebra.earlier(commitment.online[g]) + (stop_mw - ramp_mw) * stop[g]
        self._down = algebra.constraints("ramp_down", body, g)
        self.linking = np.array([self._up, self._down, self._rising, self._falling])  # rows across intervals

    def load(self, program: Program, spec: Spec) -> None:
        self._load_trajectories(program, spec)
        fleet, state, available_mw = self.fleet, spec.state, spec.conditions.available_mw
        was_mw = initial_output_mw(fleet, state)
        was_above_mw = np.maximum(was_mw - fleet.min_mw, 0)
        known = np.ones(available_mw.shape, dtype=bool)
        known[:, 0] = ~np.isnan(was_mw)
        rise_mw = np.zeros(available_mw.shape)
        rise_mw[:, 0] = was_above_mw
        program.at_most(self._up, rise_mw, known & spec.reach.may_be_online)
        # Output may fall with availability.
        fall_mw = np.maximum(earlier(available_mw) - available_mw, 0)
        fall_mw[:, 0] = np.maximum(fleet.ramp_down_mw, was_mw - available_mw[:, 0]) - was_above_mw
        known[:, 0] &= ~state.offline & spec.reach.may_be_online[:, 0]
        program.at_least(self._down, -fall_mw, known & (available_mw > 0))

    def _load_trajectories(self, program: Program, spec: Spec) -> None:
        available_mw, commitment = spec.conditions.available_mw, self._commitment
        goes_out = later(available_mw <= 0)  # it then stops from any output
        may_start, may_stop = (take(program.upper, c) > 0 for c in (commitment.start, commitment.stop))
        # An outage or a derate overrides ramps and minimum runs, on which the longer rows rest.
        steady = (available_mw == available_mw[:, :1]).all(axis=1) & (available_mw[:, 0] > 0)
        choosing = steady & (spec.reach.may_be_online & ~spec.reach.must_be_online).any(axis=1)
        program.at_most(self._rising, 0, choosing[:, None] & spec.reach.may_be_online)
        program.at_most(self._falling, 0, choosing[:, None] & spec.reach.may_be_online)
        needed = (may_start | later(may_stop)) & ~(choosing & self._rises)[:, None]
        program.at_most(self._starting, self._joint_cut_mw * goes_out, needed)
        if self.fleet.pglib_rules:  # these rows then hold the awards too
            covered = (needed & (self._starting != ABSENT) & ~goes_out) | (choosing & self._rises)[:, None]
            program.at_most(self._capacity, 0, spec.reach.may_be_online & ~covered)
        program.at_most(self._stopping, 0, later(may_stop) & ~goes_out)
