"""An island that produces too little to cover the losses of its loop flow is dead: no shifter drives one."""

import numpy as np

from marketcore.domain.arrays import Flags, Floats, total_by
from marketcore.model.builder import Model
from marketcore.model.program import take
from marketcore.model.spec import Spec
from marketcore.network.topology import Topology

# Production, in losses of the loop flow. Between the two an island stays as it is.
_DEAD_BELOW, _LIVE_ABOVE = 1.05, 1.1
_NOTHING_MW = 1e-6
_MOST_REVIVALS = 3  # it then stays live, so that settling comes to rest


class EnergisedTopology(Topology):
    """The network in each interval, without the loop flow of the islands that the last solution left dead."""

    def __init__(self, model: Model, spec: Spec) -> None:
        super().__init__(model.configurations, spec.conditions.branch_out)
        self._model, self._spec = model, spec
        network, losses = model.market.network, spec.settings.network.losses
        self._island_of_branch = self.island[network.branches.from_bus]
        self._live_loop_mw = self.loop_flow_mw
        loss_mw = network.loss_per_mw2[:, None] * self._live_loop_mw**2 * losses
        self._loop_loss_mw = np.bincount(self._island_of_branch.ravel(), loss_mw.ravel(), self.islands).clip(
            0
        )
        self._looped: Flags = np.zeros(self.islands, dtype=bool)
        self._looped[self._island_of_branch[abs(self._live_loop_mw) > _NOTHING_MW]] = True
        self.may_die = bool(self._looped.any()) and (losses or self.islands > spec.grid.count)
        self.dead: Flags = np.zeros(self.islands, dtype=bool)
        self._revivals = np.zeros(self.islands, dtype=np.int64)

    def settle(self, x: Floats) -> bool:
        """Finds the islands that x leaves dead. Says whether they are others than before."""
        if not self.may_die:
            return False
        produced_mw = np.bincount(self.island.ravel(), self._produced_mw(x).ravel())
        needed_mw = np.where(self.dead, _LIVE_ABOVE, _DEAD_BELOW) * self._loop_loss_mw + _NOTHING_MW
        dead = self._looped & (produced_mw <= needed_mw) & (self._revivals < _MOST_REVIVALS)
        if (dead == self.dead).all():
            return False
        self._revivals += self.dead & ~dead
        self.dead, self.loop_flow_mw = dead, self._live_loop_mw * ~dead[self._island_of_branch]
        return True

    def _produced_mw(self, x: Floats) -> Floats:
        """By bus and interval: all that flows in, from resources and DC links."""
        model, market, links = self._model, self._model.market, self._model.market.network.links
        link_mw, offered = model.balance.link_mw(x), market.block_sign > 0
        sources = (
            (
                market.bus[market.of("generator")],
                model.output.mw(x) + take(x, model.demand_response.stand_in),
            ),
            (market.bus[market.of("storage")], x[model.storage.discharge]),
            (market.bus[market.of("load")], -self._spec.conditions.load_mw),
            (market.bus[market.block_owner[offered]], x[model.blocks.mw[offered]]),
            (links.to_bus, link_mw),
            (links.from_bus, -link_mw),
        )
        return np.asarray(sum(total_by(bus, np.maximum(mw, 0), len(self.island)) for bus, mw in sources))
