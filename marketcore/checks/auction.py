"""The FTR auction's gate. It solves for angles on each outaged network, and uses no outage factors.

Awards that fit, with prices that come only from full limits and suit every bid, are the most valuable.
"""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

from marketcore.domain.arrays import Flags, Floats, Indices, Names
from marketcore.domain.auction import Auction
from marketcore.domain.branches import dc_constants
from marketcore.domain.case import DayInputs
from marketcore.errors import Fault

_MW = 2e-3
_PRICE = 1e-3


def auction_faults(inputs: DayInputs, auction: Auction) -> list[Fault]:
    return [*_network_faults(inputs, auction), *_bid_faults(auction.awards), *_file_faults(inputs, auction)]


def _bid_faults(awards: pd.DataFrame) -> Iterator[Fault]:
    mw, gain = awards["mw"], awards["bid_price"] - awards["price"]
    for column, wrong, cause in (
        ("mw", ~mw.between(0, awards["bid_mw"]), "is outside the bid"),
        ("mw", (gain > _PRICE) & (mw < awards["bid_mw"] - _MW), "is cut, though the bid is above the price"),
        ("mw", (gain < -_PRICE) & (mw > _MW), "is awarded, though the bid is below the price"),
        (
            "cost_per_h",
            ~(abs(awards["cost_per_h"] - mw * awards["price"]) < 0.00501),
            "is not MW times price",
        ),
    ):
        yield from (Fault("awards", cause, bid, column) for bid in awards.loc[wrong, "bid"])


def _file_faults(inputs: DayInputs, auction: Auction) -> Iterator[Fault]:
    terms = ["participant", "source", "sink", "kind", "mw"]
    due = pd.concat([inputs["ftrs"], auction.awards[auction.awards["mw"] > 0]])[terms]
    if (
        auction.ftrs[terms].to_numpy().tolist() != due.to_numpy().tolist()
        or not auction.ftrs["ftr"].is_unique
    ):
        yield Fault("ftrs", "is not the held rights and the awards, each under a name of its own")


def _network_faults(inputs: DayInputs, auction: Auction) -> Iterator[Fault]:
    awards, grid = auction.awards, _Grid(inputs)
    rights, links = pd.concat([awards, inputs["ftrs"]]), len(inputs["dc_links"])
    # Columns: one MW of each right, then one MW more on each link.
    link_mw = np.hstack([auction.route_mw, np.eye(links)])
    injection_mw = -(grid.link_ends.T @ link_mw)
    shares = {place: _shares(inputs, place) for place in {*rights["source"], *rights["sink"]}}
    for column, (source, sink) in enumerate(rights[["source", "sink"]].to_numpy()):
        injection_mw[:, column] += shares[source] - shares[sink]
    option = np.append(rights["kind"] == "option", np.zeros(links, dtype=bool))
    after = np.append(rights["mw"], auction.steered_mw)
    before = np.concatenate([np.zeros(len(awards)), inputs["ftrs"]["mw"], auction.steered_before_mw])
    by_island = (np.unique(grid.island)[:, None] == grid.island) @ injection_mw
    if not (
        abs(np.column_stack([by_island[:, : len(rights)], by_island @ after, by_island @ before])) < _MW
    ).all():
        yield Fault("awards", "the DC links' flows leave an island out of balance")

    priced, price = _by_limit(auction.limits), np.zeros(len(after))
    oversold = _by_limit(auction.oversold)
    for lost, names, flow_mw, loop_mw, bounds in grid.states(injection_mw, link_mw):
        for direction, limit_mw in bounds.items():
            taken = np.where(option, np.maximum(direction * flow_mw, 0), direction * flow_mw)
            mw, held_mw = (taken @ columns + direction * loop_mw for columns in (after, before))
            room_mw = np.maximum(limit_mw, held_mw) - mw
            state = f" after the loss of {lost}" if lost else ""
            for row in np.flatnonzero(~(room_mw > -_MW)):
                yield Fault("limits", f"is broken by {-room_mw[row]:g} MW{state}", names[row], "mw")
            for name in set(names[held_mw > limit_mw + _MW]) - set(oversold.get((lost, direction), {})):
                yield Fault("oversold", f"is missing, though the held rights break it{state}", name)
            for name, found in priced.pop((lost, direction), {}).items():
                row = names.tolist().index(name)
                price += found["shadow_price"] * taken[row]
                if not (found["shadow_price"] > 0 and room_mw[row] < _MW):
                    yield Fault("limits", f"is priced{state}, but is not full", name, "shadow_price")
                if not abs(direction * found["mw"] - mw[row]) < _MW:
                    yield Fault("limits", f"the rights give {direction * mw[row]:g}{state}", name, "mw")
    yield from (Fault("limits", "is not a studied contingency", lost, "contingency") for lost, _ in priced)
    for row in np.flatnonzero(~(abs(awards["price"].to_numpy() - price[: len(awards)]) < _PRICE)):
        yield Fault("awards", f"the shadow prices give {price[row]:g}", awards["bid"].iloc[row], "price")
    # No move of the links that keeps each island in balance may be worth anything.
    moves, worth = by_island[:, len(rights) :].T, price[len(rights) :]
    if not (abs(moves @ np.linalg.pinv(moves) @ worth - worth) < _PRICE).all():
        yield Fault("limits", "other flows on the DC links would make room for more", column="shadow_price")


def _by_limit(limits: pd.DataFrame) -> dict[tuple[str, int], dict[str, dict[str, float]]]:
    states = limits.fillna({"contingency": ""}).groupby(["contingency", "direction"])
    return {state: rows.set_index("constraint").to_dict("index") for state, rows in states}


def _shares(inputs: DayInputs, place: str) -> Floats:
    buses, hubs, loads = inputs["buses"], inputs["hubs"], inputs["loads"]
    weight = (buses["bus"] == place).to_numpy(float)
    if not weight.any():
        members = hubs[hubs["hub"] == place].set_index("bus")["weight"]
        weight = members.reindex(buses["bus"], fill_value=0).to_numpy(float)
    if not weight.any():
        inside, grid = (buses["zone"] == place).to_numpy(float), inputs.hourly_grid
        drawn = inputs["scheduled"].merge(loads, left_on="resource", right_on="load")
        drawn = drawn[drawn["interval_start"].isin(grid.starts[: grid.kept]) & (drawn["mw"] > 0)]
        weight = inside * drawn.groupby("bus")["mw"].sum().reindex(buses["bus"], fill_value=0).to_numpy(float)
        weight = weight if weight.any() else inside
    return np.asarray(weight / weight.sum())


class _Grid:
    def __init__(self, inputs: DayInputs) -> None:
        buses = pd.Index(inputs["buses"]["bus"])
        unit = sparse.eye_array(len(buses), format="csr")
        self._inputs, branches = inputs, inputs["branches"]
        self._ends, self.link_ends = (
            unit[buses.get_indexer(edges["from_bus"])] - unit[buses.get_indexer(edges["to_bus"])]
            for edges in (branches, inputs["dc_links"])
        )
        self._mw_per_rad, self._shift_rad = dc_constants(inputs)
        self.island = self._islands(np.ones(len(branches), dtype=bool))

    def _islands(self, live: Flags) -> Indices:
        touching = abs(self._ends[np.flatnonzero(live)])
        return np.asarray(connected_components(touching.T @ touching, directed=False)[1])

    def _flows_mw(self, injection_mw: Floats, live: Flags) -> Floats:
        """By branch and column; one more column holds what the phase shifters drive."""
        free = np.setdiff1d(np.arange(len(self.island)), np.unique(self.island, return_index=True)[1])
        ends, mw_per_rad = self._ends[:, free], self._mw_per_rad * live
        flow_mw = np.zeros((len(live), injection_mw.shape[1] + 1))
        if len(free):
            factors = splu((ends.T @ sparse.diags_array(mw_per_rad) @ ends).tocsc())
            driven_mw = ends.T @ (mw_per_rad * self._shift_rad)
            flow_mw = ends @ factors.solve(np.column_stack([injection_mw[free], driven_mw]))
            flow_mw[:, -1] -= self._shift_rad
        return np.asarray(mw_per_rad[:, None] * flow_mw)

    def states(
        self, injection_mw: Floats, link_mw: Floats
    ) -> Iterator[tuple[str, Names, Floats, Floats, dict[int, Floats]]]:
        """The lost branch or "", the limited things, their flows and loop flows, and limits by direction."""
        branches, links = self._inputs["branches"], self._inputs["dc_links"]
        edges = pd.concat([branches, links.rename(columns={"link": "branch"})]).set_index("branch")
        flow_mw = self._flows_mw(injection_mw, np.ones(len(branches), dtype=bool))
        flow_mw = np.vstack([flow_mw, np.pad(link_mw, ((0, 0), (0, 1)))])
        terms, sums = self._inputs["constraint_terms"], self._inputs["operator_constraints"]
        sums = sums[~sums["constraint"].isin(terms.dropna(subset="generator")["constraint"])]
        summed_mw = []
        for name in sums["constraint"]:
            own = terms[terms["constraint"] == name]
            summed_mw.append(own["coefficient"].to_numpy() @ flow_mw[edges.index.get_indexer(own["branch"])])
        flow_mw = np.vstack([flow_mw, *summed_mw])
        bounds = {
            direction: pd.concat([edges["limit_mw"], direction * sums[column]]).fillna(np.inf).to_numpy()
            for direction, column in ((1, "max_mw"), (-1, "min_mw"))
        }
        yield "", np.append(edges.index, sums["constraint"]), flow_mw[:, :-1], flow_mw[:, -1], bounds

        studied, names = self._inputs.settings.network.contingencies, branches["branch"].to_numpy(object)
        limit_mw = branches["emergency_limit_mw"].fillna(np.inf).to_numpy()
        listed = (branches["contingency"] == 1) & (studied == "listed") | (studied == "all")
        for lost in names[listed.to_numpy()]:
            if self._islands(names != lost).max() == self.island.max():
                flow_mw = self._flows_mw(injection_mw, names != lost)
                yield lost, names, flow_mw[:, :-1], flow_mw[:, -1], {1: limit_mw, -1: limit_mw}
