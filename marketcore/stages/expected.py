"""What an earlier stage found on the network, for a later one to start from."""

from dataclasses import dataclass, replace

from marketcore.domain.arrays import Floats, Indices
from marketcore.domain.schema import Tables
from marketcore.domain.timegrid import TimeGrid
from marketcore.model.spec import Spec
from marketcore.network.dc import Network
from marketcore.stages.conditions import spread


@dataclass(frozen=True)
class Expected:
    """By branch or bus, and hour."""

    flow_mw: Floats
    lmp: Floats

    @classmethod
    def read(cls, tables: Tables, network: Network, hourly: TimeGrid) -> "Expected":
        prices = tables["restricted_prices" if len(tables.get("restricted_prices", ())) else "prices"]
        return cls(
            spread(tables["flows"], network.branches.names, hourly, key="branch"),
            spread(prices, network.buses, hourly, "lmp", "bus"),
        )

    def given_to(self, spec: Spec, hours: Indices | slice = slice(None)) -> Spec:
        lmp = self.lmp[:, hours] * spec.energy_weight
        return replace(spec, expected_flow_mw=self.flow_mw[:, hours], expected_lmp=lmp)
