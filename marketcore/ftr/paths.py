"""What one MW of each right puts into the network."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.linalg import null_space

from marketcore.domain.arrays import Flags, Floats
from marketcore.domain.case import DayInputs
from marketcore.network.dc import Network


@dataclass(frozen=True)
class Paths:
    """A column for each right, then one for each way in which the DC links can move by themselves."""

    injection_mw: Floats  # by bus, with what the links deliver
    link_mw: Floats
    option: Flags
    routed: Flags  # by right: branches and links can carry it

    @classmethod
    def of(cls, rights: pd.DataFrame, inputs: DayInputs, network: Network) -> "Paths":
        links, places = network.links, _places(inputs)
        sent = places[rights["source"]].to_numpy() - places[rights["sink"]].to_numpy()
        buses = np.arange(len(network.buses))[:, None]
        delivered = (buses == links.to_bus) * 1.0 - (buses == links.from_bus)
        islands = (np.unique(network.island)[:, None] == network.island) * 1.0
        # Links carry what crosses between islands. Parallel ones share it in the ratio of their limits.
        between, scale = islands @ delivered, np.sqrt(links.limit_mw)
        route = -scale[:, None] * (np.linalg.pinv(between * scale) @ (islands @ sent))
        free = null_space(between) if between.size else np.zeros((0, 0))
        link_mw = np.hstack([route, free])
        return cls(
            injection_mw=np.pad(sent, ((0, 0), (0, free.shape[1]))) + delivered @ link_mw,
            link_mw=link_mw,
            option=np.append(rights["kind"] == "option", np.zeros(free.shape[1], dtype=bool)),
            routed=np.asarray(abs(islands @ sent + between @ route).max(axis=0) < 1e-9),
        )


def _places(inputs: DayInputs) -> pd.DataFrame:
    """Each bus's share of each bus, hub and zone. A zone's follow the day's scheduled load."""
    buses, scheduled = inputs["buses"].set_index("bus"), inputs["scheduled"]
    grid = inputs.hourly_grid
    scheduled = scheduled[grid.position(scheduled["interval_start"]) < grid.kept]
    at_bus = scheduled["resource"].map(inputs["loads"].set_index("load")["bus"])
    load_mwh = scheduled["mw"].clip(lower=0).groupby(at_bus).sum().reindex(buses.index, fill_value=0)
    weights = {}
    for zone, members in load_mwh.groupby(buses["zone"]):
        weights[zone] = members if members.any() else members + 1
    for hub, members in inputs["hubs"].groupby("hub"):
        weights[hub] = members.set_index("bus")["weight"]
    groups = pd.DataFrame(weights, index=buses.index, dtype=float).fillna(0)
    alone = pd.DataFrame(np.eye(len(buses)), buses.index, buses.index)
    return alone.join((groups / groups.sum()).drop(columns=buses.index, errors="ignore"))
