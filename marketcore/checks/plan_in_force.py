"""What real time is to follow: the reliability stage's commitments, and the calls of the latest plan."""

import numpy as np

from marketcore.checks.evidence import Array, Evidence, next_true, spread
from marketcore.domain.columns import places


class PlanInForce:
    def __init__(self, evidence: Evidence) -> None:
        grid, hours, names = evidence.grid, evidence.inputs.hourly_grid, evidence.names("generator")
        self._step_h = grid.step_h
        # From the first interval to the look-ahead's end, and at least to the last interval's
        count = max((hours.end - grid.start) // grid.step, grid.count)
        timeline = grid.window(0, count, count)
        committed = spread(evidence.parents["reliability"]["commitment"], hours, "resource", names, "online")
        committed = committed[np.minimum(hours.position(timeline.starts), hours.count - 1)] == 1

        # A step of the look-ahead follows the plan of the solve that it belongs to.
        binding = evidence
        while binding.earlier:
            binding = binding.earlier
        made = np.sort(evidence.tables["replans"]["planned_at"].to_numpy("datetime64[us]"))
        self._plan = np.searchsorted(made, binding.grid.utc_starts, side="right")  # 0: reliability's
        self._online = np.repeat(committed[None], 1 + len(made), axis=0)
        calls = evidence.tables["calls"]
        plans = np.searchsorted(made, calls["planned_at"].to_numpy("datetime64[us]"), side="right")
        for plan, unit, call in zip(plans, places(calls["resource"], names), calls.itertuples(), strict=True):
            self._online[plan, :, unit] |= timeline.overlaps(call.start, call.end)

    def hours_until(self, online: bool) -> Array:
        """Intervals by generators."""
        t = np.arange(len(self._plan))
        wait = np.zeros((len(t), self._online.shape[2]))
        for plan in np.unique(self._plan):
            own = t[self._plan == plan]
            wait[own] = next_true(self._online[plan] == online)[own] - own[:, None]
        return wait * self._step_h
