"""Resources that are tied at the margin, and clear the same fraction of their size."""

import numpy as np

from marketcore.checks.evidence import Array, Evidence
from marketcore.checks.faults import CENT
from marketcore.checks.schedule import Schedule
from marketcore.explain.limits import lmps

_SAME_SHARE = 1e-4


def unit_shares(schedule: Schedule, n: int) -> Array:
    """By interval. A unit's size is what it offers at the price, as far as that is available."""
    fleet, evidence = schedule.fleet, schedule.evidence
    lmp = evidence.view(lmps)[:, evidence.bus_of(fleet.names)]
    width_mw, over = fleet.offers.width_mw, fleet.offers.price - lmp[..., None]
    foot_mw = (width_mw * (over <= -CENT)).sum(axis=2)
    size_mw = np.minimum((width_mw * (np.abs(over) < CENT)).sum(axis=2), fleet.available_mw - foot_mw)
    return _with_another((schedule.mw - foot_mw) / np.where(size_mw > 0, size_mw, np.nan), lmp, n)


def store_shares(evidence: Evidence, name: str) -> Array:
    """By interval. A store's size is its power in the direction that it moves."""
    names, stores = evidence.names("storage"), evidence.inputs["storage"]
    mw, lmp = evidence.view(Schedule).column(names), evidence.view(lmps)[:, evidence.bus_of(names)]
    size_mw = np.where(mw > 0, stores["discharge_mw"], stores["charge_mw"])
    return _with_another(mw / np.where(size_mw > 0, size_mw, np.nan), lmp, names.get_loc(name))


def _with_another(share: Array, lmp: Array, n: int) -> Array:
    """Whether this one clears in part, and another clears the same share at the same price."""
    alike = (np.abs(share - share[:, [n]]) < _SAME_SHARE) & (np.abs(lmp - lmp[:, [n]]) < CENT)
    in_part = (np.abs(share[:, n]) > _SAME_SHARE) & (np.abs(share[:, n]) < 1 - _SAME_SHARE)
    return np.asarray(in_part & (alike.sum(axis=1) > 1))
