"""The pivotal supplier test: whether load can be served, and a limit kept, without a supplier."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from marketcore.domain.arrays import Flags, Floats, Indices, total_by
from marketcore.domain.case import DayInputs
from marketcore.mitigation.trial import Trial
from marketcore.model.algebra import ABSENT
from marketcore.model.market import Market
from marketcore.network.topology import Configuration, Configurations

_SHORT_MW = 1e-3
_NOISE = 1e-7  # in shift factors


class Limit(NamedTuple):
    """A branch, or an operator constraint numbered after the branches."""

    place: int
    lost: int  # the contingency, or ABSENT
    direction: int


@dataclass(frozen=True)
class Supply:
    """What the tested periods hold. Time is the last axis."""

    available_mw: Floats  # by generator: offered, and able to run
    load_mw: Floats
    branch_out: Flags


@dataclass(frozen=True)
class Pivot:
    period: int
    participant: str
    constraint: str | None
    contingency: str | None
    shortfall_mw: float
    units: Flags  # the generators of its own that are needed
    buses: Flags  # the area that depends on them


class PivotalTest:
    def __init__(self, inputs: DayInputs, market: Market) -> None:
        self._market, self._together = market, inputs.settings.mitigation.pivotal_suppliers
        self._configurations = Configurations(market.network)
        owners = pd.concat([inputs["generators"]["participant"], inputs["storage"]["participant"]])
        self._owner, self._participants = pd.factorize(owners)
        self._owns = np.arange(len(self._participants))[:, None] == self._owner
        self._bus, stores = market.bus[market.suppliers], np.zeros(len(inputs["storage"]), dtype=bool)
        self._fixed = np.append(market.fleet.fixed_output, stores)
        self._offering = ~self._fixed & ~np.append(inputs["generators"]["demand_response"] == 1, stores)
        self._names = np.append(market.network.branches.names, market.constraints.names)

    def pivots(self, supply: Supply, trial: Trial, suspects: Flags) -> Iterator[Pivot]:
        """`suspects` are generators by period. A limit that only their commitment keeps counts as binding."""
        market, limits = self._market, self._priced(trial)
        buses = len(market.network.buses)
        for t in range(supply.load_mw.shape[1]):
            configuration = self._configurations.without(supply.branch_out[:, t])
            links, island = market.network.links, configuration.network.island
            mw = np.append(supply.available_mw[:, t], market.stores.discharge_mw)
            drawn_mw = total_by(market.bus[market.of("load")], supply.load_mw[:, t], buses)
            drawn_mw -= total_by(self._bus, mw * self._fixed, buses)
            yield from self._system_wide(t, island, mw * self._offering, drawn_mw)
            # A link between islands keeps its flow, so that each island balances by itself.
            tie_mw = trial.link_mw[:, t] * (island[links.from_bus] != island[links.to_bus])
            drawn_mw += total_by(links.from_bus, tie_mw, buses) - total_by(links.to_bus, tie_mw, buses)
            held = self._held(configuration, trial, t, np.flatnonzero(suspects[:, t]))
            for limit in sorted({*limits.get(t, ()), *held}):
                yield from self._behind(t, configuration, limit, mw, drawn_mw, tie_mw)

    def _priced(self, trial: Trial) -> dict[int, set[Limit]]:
        # A DC link at its limit parts two islands, or lies beside a branch that is at its limit too.
        rows, names = trial.binding[trial.binding["kind"] != "dc_link"], pd.Index(self._names)
        found: dict[int, set[Limit]] = {}
        for row in rows.itertuples():
            lost = ABSENT if pd.isna(row.contingency) else names.get_loc(row.contingency)
            found.setdefault(row.period, set()).add(Limit(names.get_loc(row.constraint), lost, row.direction))
        return found

    def _held(self, configuration: Configuration, trial: Trial, t: int, units: Indices) -> Iterator[Limit]:
        """The limits that would break if other generators took over one of these units' minimum output."""
        market, network, given = self._market, configuration.network, self._market.constraints
        bus, mw = self._bus[: len(market.fleet)], trial.mw[:, t]
        for unit in units[(mw[units] > 0) & (market.fleet.min_mw[units] > 0)]:
            share = mw * (network.island[bus] == network.island[bus[unit]])
            share[unit] = 0
            moved_mw = market.fleet.min_mw[unit] * share / max(share.sum(), _SHORT_MW)
            moved_mw[unit] = -market.fleet.min_mw[unit]
            moved = network.flows_mw(total_by(bus, moved_mw, len(network.buses))[:, None])[:, 0]
            flow_mw = trial.branch_mw[:, t] + moved - network.loop_flow_mw
            sum_mw = given.on_branch @ flow_mw + given.on_link @ trial.link_mw[:, t]
            values = np.append(flow_mw, sum_mw + given.on_unit @ (mw + moved_mw))
            after_mw = configuration.contingencies.flows_after_mw(flow_mw)
            for direction in (1, -1):
                for place in np.flatnonzero(direction * values > self._limits_mw(direction) + _SHORT_MW):
                    yield Limit(int(place), ABSENT, direction)
                over_mw = direction * after_mw - network.emergency_limit_mw[:, None]
                for place in np.flatnonzero((over_mw > _SHORT_MW).any(axis=1)):
                    lost = configuration.contingencies.lost[over_mw[place].argmax()]
                    yield Limit(int(place), int(lost), direction)

    def _limits_mw(self, direction: int) -> Floats:
        given = self._market.constraints
        return np.append(
            self._market.network.branches.limit_mw, given.max_mw if direction > 0 else -given.min_mw
        )

    def _with_rivals(self, harm: Floats) -> Flags:
        """By supplier: its resources, and those of the others whose loss, each alone, does most harm."""
        worst = np.argsort(-harm, kind="stable")[: self._together]
        chosen = np.eye(len(harm), dtype=bool)
        chosen[:, worst[: self._together - 1]] = True
        chosen[np.ix_(worst[: self._together - 1], worst)] = True  # none is its own rival
        return chosen[:, self._owner]

    def _system_wide(self, t: int, island: Indices, mw: Floats, drawn_mw: Floats) -> Iterator[Pivot]:
        """shortfall = load - imports at their limits - what the others offer

        It holds for each island, and for each group of islands that DC links join.
        """
        links, units, group = self._market.network.links, len(self._market.fleet), island.copy()
        for one, other in zip(links.from_bus, links.to_bus, strict=True):
            group[group == group[one]] = group[other]
        areas = np.array([each == n for each in (island, group) for n in np.unique(each[self._bus])])
        for inside in np.unique(areas, axis=0):
            own_mw = mw * inside[self._bus]
            import_mw = links.limit_mw[inside[links.from_bus] != inside[links.to_bus]].sum()
            by_owner = total_by(self._owner, own_mw, len(self._participants))
            spare_mw = own_mw.sum() + import_mw - drawn_mw[inside].sum()
            short_mw = self._with_rivals(by_owner) @ own_mw - spare_mw
            for owner in np.flatnonzero((by_owner > 0) & (short_mw > _SHORT_MW)):
                needed = (self._owns[owner] & (own_mw > 0))[:units]
                yield Pivot(t, self._participants[owner], None, None, float(short_mw[owner]), needed, inside)

    def _behind(
        self, t: int, configuration: Configuration, limit: Limit, mw: Floats, drawn_mw: Floats, tie_mw: Floats
    ) -> Iterator[Pivot]:
        """shortfall = the least that the limit's sum can be while the others serve the load - the limit"""
        network, links, units = configuration.network, configuration.network.links, len(self._market.fleet)
        on_branch, on_link, on_unit, limit_mw = self._terms(configuration, limit)
        on_bus = network.times_shift_factors(on_branch[:, None])[:, 0]
        factor, island = on_bus[self._bus] + on_unit, network.island[self._bus]
        on_link_flow = abs(on_bus[links.to_bus] - on_bus[links.from_bus] + on_link)
        helps = (network.island[links.from_bus] == network.island[links.to_bus]) & (on_link_flow > _NOISE)
        base_mw = on_branch @ network.loop_flow_mw - on_bus @ drawn_mw + on_unit @ (mw * self._fixed)
        base_mw += on_link @ tie_mw - on_link_flow[helps] @ links.limit_mw[helps] - limit_mw
        load_mw, mw = np.maximum(np.bincount(network.island, drawn_mw), 0), mw * self._offering
        orders = {
            number: own[np.argsort(factor[own], kind="stable")]
            for number in np.unique(island)
            if len(own := np.flatnonzero((island == number) & (mw > 0)))
        }

        def without(gone: Flags) -> tuple[Floats, Floats]:
            """By row: the excess with load served by those that relieve most, and islands' last factors."""
            excess_mw, last = np.full(len(gone), base_mw), np.full((len(gone), len(load_mw)), -np.inf)
            for number, order in orders.items():
                left_mw = mw[order] * ~gone[:, order]
                left_mw[:, -1] = np.inf  # a lack of supply is for the system-wide test to find
                before_mw = np.column_stack([np.zeros(len(gone)), left_mw[:, :-1].cumsum(axis=1)])
                used_mw = np.clip(load_mw[number] - before_mw, 0, left_mw)
                excess_mw += (factor[order] * used_mw).sum(axis=1)
                last[:, number] = np.where(used_mw > 0, factor[order], -np.inf).max(axis=1)
            return excess_mw, last

        short_mw, last = without(self._with_rivals(without(self._owns)[0]))
        needed = self._owns & (mw > 0) & (factor < last[:, island] - _NOISE)
        for owner in np.flatnonzero((short_mw > _SHORT_MW) & needed.any(axis=1)):
            names = self._names[limit.place], None if limit.lost == ABSENT else self._names[limit.lost]
            area = on_bus < last[owner, network.island] - _NOISE
            yield Pivot(
                t, self._participants[owner], *names, float(short_mw[owner]), needed[owner, :units], area
            )

    def _terms(self, configuration: Configuration, limit: Limit) -> tuple[Floats, Floats, Floats, float]:
        """on_branch @ flows + on_link @ link flows + on_unit @ output <= limit"""
        network, given = configuration.network, self._market.constraints
        branches, limit_mw = len(network.branches.names), self._limits_mw(limit.direction)[limit.place]
        on_branch, on_link, on_unit = (
            np.zeros(n) for n in (branches, len(network.links.names), len(self._bus))
        )
        if (row := limit.place - branches) >= 0:
            on_branch, on_link = given.on_branch[row], given.on_link[row]
            on_unit[: len(self._market.fleet)] = given.on_unit[row]
        else:
            on_branch[limit.place] = 1
        if limit.lost != ABSENT:
            studied = configuration.contingencies
            on_branch[limit.lost] = studied.factors[limit.place, np.searchsorted(studied.lost, limit.lost)]
            limit_mw = network.emergency_limit_mw[limit.place]
        sign = limit.direction
        return sign * on_branch, sign * on_link, sign * on_unit, float(limit_mw)
