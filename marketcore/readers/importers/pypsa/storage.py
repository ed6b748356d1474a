"""Storage units and stores."""

from collections import Counter
from typing import Any

import numpy as np

from marketcore.domain.arrays import Flags, Floats
from marketcore.readers.importers.blocks import straight
from marketcore.readers.importers.draft import Draft
from marketcore.readers.importers.pypsa.component import Component
from marketcore.readers.importers.pypsa.folder import Folder


def add_storage_units(folder: Folder, electric: set[str], draft: Draft) -> None:
    """One that cannot charge is a generator with a reservoir, which alone can have an inflow."""
    units = folder.at(electric, "storage_units")
    units.keep(units.series("efficiency_dispatch", 1, 0).max(axis=1) > 0, "an efficiency_dispatch of 0")
    p_nom, inflow_mw = folder.capacity(units, "p_nom"), units.series("inflow", 0, 0)
    charge_mw = -p_nom * units.steady("p_min_pu", -1).clip(None, 0)
    stored, delivered = units.steady("efficiency_store", 1, 0), units.steady("efficiency_dispatch", 1, 0)
    dam = ((charge_mw == 0) | (stored == 0))[:, None]
    most_mw, price = p_nom[:, None] * units.series("p_max_pu", 1, 0), units.series("marginal_cost", 0)
    max_mwh = p_nom * units.number("max_hours", 1, 0)
    initial_mwh, final_mwh = _levels(
        units, "state_of_charge_initial", "cyclic_state_of_charge", 0 * p_nom, max_mwh
    )
    units.lose((inflow_mw * ~dam).any(axis=1), "inflow to a unit that can also charge")
    discharge_mw, cost = units.mean(most_mw * ~dam, "p_max_pu"), units.mean(price * ~dam, "marginal_cost")
    units.lose(cost < 0, "a negative marginal_cost")
    for n, (name, bus) in enumerate(zip(units.names, units.text("bus"), strict=True)):
        energy = {"initial_mwh": initial_mwh[n], "final_mwh": final_mwh[n]}
        if dam[n, 0]:
            energy = {c: delivered[n] * mwh for c, mwh in (energy | {"reservoir_mwh": max_mwh[n]}).items()}
            name = draft.generator(name, bus, straight(), most_mw[n], 0, price[n], **energy)
            draft.series["inflow"][name] = draft.steps.series(delivered[n] * inflow_mw[n])
            continue
        power = {
            "charge_mw": charge_mw[n],
            "discharge_mw": discharge_mw[n],
            "discharge_cost": max(cost[n], 0),
        }
        efficiency = {"charge_efficiency": stored[n], "discharge_efficiency": delivered[n]}
        _add(name, bus, draft, max_mwh=max_mwh[n], **energy, **power, **efficiency)


def add_stores(folder: Folder, electric: set[str], draft: Draft) -> None:
    """A store is at an electric bus, or alone at another, between a link in and a link out."""
    stores, links = folder.active["stores"], folder.active["links"]
    behind = _behind_links(folder, electric)
    stores.keep(stores.among("bus", electric | behind.keys()), "at a bus that is not electric")
    e_nom = folder.capacity(stores, "e_nom")
    stores.lose((lowest := stores.steady("e_min_pu", 0)) < 0, "a negative e_min_pu")
    min_mwh, max_mwh = e_nom * lowest.clip(0), e_nom * stores.steady("e_max_pu", 1, 0)
    initial_mwh, final_mwh = _levels(stores, "e_initial", "e_cyclic", min_mwh, max_mwh)
    paired = np.zeros(len(links), dtype=bool)
    paired[[link for pair in behind.values() for link in pair]] = True
    pairs = links.part(paired)
    place = np.cumsum(paired) - 1
    rating_mw = folder.capacity(pairs, "p_nom") * pairs.steady("p_max_pu", 1, 0)
    efficiency, cost = pairs.steady("efficiency", 1, 0), pairs.steady("marginal_cost", 0)
    pairs.lose(abs(pairs.series("p_min_pu", 0)).max(axis=1) > 0, "p_min_pu of a store's link")
    pairs.lose(
        (cost < 0) | ((cost > 0) & pairs.among("bus0", electric)), "a cost of charging, or a negative one"
    )
    stores.assume(
        stores.among("bus", set(behind)), "one storage stands for the store, its bus and its two links"
    )
    for n, (name, bus) in enumerate(zip(stores.names, stores.text("bus"), strict=True)):
        # With no links it can fill or empty in any interval.
        power = dict.fromkeys(("charge_mw", "discharge_mw"), max_mwh[n] / min(folder.snapshots.step_h, 1))
        if bus in behind:
            fills, empties = place[list(behind[bus])]
            bus, power = pairs.text("bus0")[fills], {"charge_mw": rating_mw[fills]}
            power |= {"charge_efficiency": efficiency[fills], "discharge_efficiency": efficiency[empties]}
            power["discharge_mw"] = rating_mw[empties] * efficiency[empties]
            power["discharge_cost"] = max(cost[empties], 0) / efficiency[empties]
        energy = {"initial_mwh": initial_mwh[n], "final_mwh": final_mwh[n]}
        _add(name, bus, draft, min_mwh=min_mwh[n], max_mwh=max_mwh[n], **energy, **power)
    folder.active["links of stores"] = pairs
    folder.buses.keep(np.array([bus not in behind for bus in folder.buses.names], dtype=bool))


def _behind_links(folder: Folder, electric: set[str]) -> dict[str, tuple[int, int]]:
    """By a store's own bus: the places of the link that fills it and of the one that empties it."""
    links = folder.active["links"]
    start, end = links.text("bus0"), links.text("bus1")
    attached = Counter([*start, *end])
    for kind in ("generators", "loads", "storage_units", "stores"):
        attached.update(folder.buses_of[kind])
    into, out_of = ({bus: n for n, bus in enumerate(ends)} for ends in (end, start))
    return {
        bus: (into[bus], out_of[bus])
        for bus in (set(folder.buses_of["stores"]) - electric) & into.keys() & out_of.keys()
        if attached[bus] == 3 and start[into[bus]] == end[out_of[bus]] and start[into[bus]] in electric
    }


def _levels(
    rows: Component, initial: str, cyclic: str, min_mwh: Floats, max_mwh: Floats
) -> tuple[Floats, Floats]:
    """The energy at the start, and the least at the end."""
    given_mwh, cycles = rows.number(initial, 0), _cycles(rows, cyclic)
    outside = ~cycles & ((given_mwh < min_mwh) | (given_mwh > max_mwh))
    rows.lose(outside, f"{initial} is moved to within the limits")
    rows.lose(cycles, f"{cyclic}; it starts half full, and ends each day-ahead horizon at least so")
    half_mwh = (min_mwh + max_mwh) / 2
    return np.where(cycles, half_mwh, given_mwh.clip(min_mwh, max_mwh)), np.where(cycles, half_mwh, np.nan)


def _cycles(rows: Component, cyclic: str) -> Flags:
    by_period = rows.snapshots.period is not None
    return rows.flag(cyclic) | (by_period and rows.flag(f"{cyclic}_per_period"))


def _add(name: str, bus: str, draft: Draft, **columns: Any) -> None:
    name = draft.name(name, "storage")
    draft.add("storage", storage=name, bus=bus, participant=name, **columns)
    draft.report.assume("No store charges and discharges at once, which PyPSA allows at negative prices.")
