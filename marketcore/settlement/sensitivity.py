"""How an interval's prices move with its islands' price levels and its constraints' shadow prices."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from marketcore.domain.arrays import Floats, Indices
from marketcore.network.dc import Network
from marketcore.network.topology import Configurations
from marketcore.settlement.day import Day
from marketcore.settlement.money import inexact


@dataclass(frozen=True)
class Sensitivity:
    """A column for each island, then one for each constraint."""

    island: Indices  # by bus
    lmp: Floats  # by bus
    congestion: Floats  # by bus, against its island's slack
    owner: Floats  # what a MW earns: by resource, then bus, then DC link


class Grid:
    """The network as real time found it."""

    def __init__(self, day: Day) -> None:
        self._day, self._network = day, Network.read(day.inputs)
        self._configurations = Configurations(self._network)
        self._branches, self._links = (
            pd.Index(paths.names) for paths in (self._network.branches, self._network.links)
        )
        self._out = np.zeros((len(self._branches), day.rt.grid.count), dtype=bool)
        for outage in pd.concat([day.inputs["branch_outages"], day.inputs["branch_trips"]]).itertuples():
            self._out[self._branches.get_loc(outage.branch)] |= day.rt.grid.overlaps(outage.start, outage.end)

    def link_margin(self) -> Floats:
        """What a MW on each DC link earns at the ex ante prices."""
        day = self._day
        support = day.support_price(day.rt, "branch", self._links)
        return inexact(day.across(day.rt_lmp)[len(self._branches) :] + support)

    def sensitivity(self, interval: int, limits: pd.DataFrame) -> Sensitivity:
        day, branches, links = self._day, self._network.branches, self._network.links
        network = self._configurations.without(self._out[:, interval]).network
        levels = np.eye(network.island.max() + 1)[network.island]
        direction = limits["direction"].to_numpy()

        def by_shadow_price(coefficients: Floats) -> Floats:
            return np.hstack([np.zeros((len(coefficients), levels.shape[1])), -direction * coefficients])

        congestion = by_shadow_price(network.times_shift_factors(self._on_branch(network, limits)))
        lmp = congestion + np.pad(levels, ((0, 0), (0, len(limits))))
        if day.inputs.settings.network.losses:
            # lmp = level + congestion - shift factors @ (marginal loss * the mean lmp of each branch's ends)
            slope = network.loss_per_mw2 * inexact(day.rt_flow[: len(self._branches), interval])
            unit = np.eye(len(day.buses))
            ends = unit[branches.from_bus] + unit[branches.to_bus]
            lmp = np.asarray(np.linalg.solve(unit + network.times_shift_factors(slope[:, None] * ends), lmp))
        by_resource = lmp[day.bus] + by_shadow_price(self._terms(limits, "generator", day.names))
        by_link = lmp[links.to_bus] - lmp[links.from_bus]
        by_link += by_shadow_price(self._terms(limits, "branch", self._links))
        return Sensitivity(network.island, lmp, congestion, np.vstack([by_resource, lmp, by_link]))

    def _terms(self, limits: pd.DataFrame, column: str, names: pd.Index) -> Floats:
        """Operator constraints' coefficients, by name and limit."""
        terms, found = self._day.inputs["constraint_terms"], np.zeros((len(names), len(limits)))
        row = names.get_indexer(terms[column])
        term, limit = np.nonzero(
            (terms["constraint"].to_numpy()[:, None] == limits["constraint"].to_numpy()) & (row >= 0)[:, None]
        )
        np.add.at(found, (row[term], limit), terms["coefficient"].to_numpy()[term])
        return found

    def _on_branch(self, network: Network, limits: pd.DataFrame) -> Floats:
        weights = self._terms(limits, "branch", self._branches)
        for k, limit in enumerate(limits.itertuples()):
            if limit.kind in ("branch", "contingency"):
                branch = self._branches.get_loc(limit.constraint)
                weights[branch, k] = 1
                if limit.kind == "contingency":
                    lost = self._branches.get_loc(limit.contingency)
                    transfer = network.transfer_factors(np.array([lost]))[:, 0]
                    weights[lost, k] = transfer[branch] / (1 - transfer[lost])
        return weights
