"""Plants that run dry. No ramp or minimum time calls up energy that does not exist."""

from dataclasses import replace

import numpy as np

from marketcore.domain.arrays import Flags, Floats
from marketcore.model.reach import Physics
from marketcore.model.resources.reservoirs import ROUNDING_MWH, run_down

_TRICKLE_MW = 1e-9  # a plant with no minimum output stays online while it is dry


def lacking_mw(physics: Physics, output_mw: Floats) -> Floats:
    """By generator and interval: the part of this output that finds no energy."""
    mw = run_down(physics.fleet, physics.grid, physics.state, physics.conditions, output_mw)[1]
    return np.where(mw * physics.grid.step_h > ROUNDING_MWH, mw, 0.0)


def within_energy(
    physics: Physics,
    wanted: Flags | bool = False,
    may_start: Flags | bool = True,
    may_stop: Flags | bool = True,
) -> Physics:
    """Cuts a plant's availability to its energy, wherever even its least output would take more.

    The least output is that of following `wanted`. A plant that is cut below its minimum is out.
    """
    fleet = physics.fleet
    if not fleet.energy_limited.any():
        return physics
    wanted = np.broadcast_to(wanted, physics.out.shape)
    while True:
        available_mw = physics.conditions.available_mw.copy()
        path = physics.follow(wanted, may_start, may_stop)
        least_mw = physics.least_mw(path, available_mw * fleet.fixed_output[:, None])
        short_mw = lacking_mw(physics, least_mw)
        plants = np.flatnonzero(short_mw.any(axis=1))
        if not len(plants):
            return physics
        # Only each plant's first shortage is certain, as the cut changes all that follows.
        first = (short_mw[plants] > 0).argmax(axis=1)
        left_mw = np.maximum((least_mw - short_mw)[plants, first], _TRICKLE_MW)
        available_mw[plants, first] = np.where(left_mw >= fleet.min_mw[plants], left_mw, 0.0)
        physics = physics.under(replace(physics.conditions, available_mw=available_mw))
