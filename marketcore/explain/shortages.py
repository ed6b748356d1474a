"""What was short where load was shed, energy dumped or a limit broken."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from marketcore.checks.evidence import Array, Evidence
from marketcore.checks.faults import MW_TOLERANCE
from marketcore.checks.penalties import Penalties
from marketcore.checks.reserves import Awards
from marketcore.checks.schedule import Schedule
from marketcore.explain.clock import label
from marketcore.explain.limits import Wires, limit_title, lmps, rows_at
from marketcore.explain.plans import Plans
from marketcore.explain.words import CENT, count, listed, mw, per_mwh, quantity

_AT_BUSES = ("shed", "surplus")
_LEAST_RELIEF = 0.05  # MW of a limit for each MW of output


class Shortage(NamedTuple):
    kind: str
    name: str | float  # empty for shed load and surplus, which are taken over all buses
    contingency: str | float
    intervals: int
    mwh: float
    worst_start: pd.Timestamp
    worst_mw: float
    why: str


def shortages(evidence: Evidence) -> list[Shortage]:
    """Shed load comes first, and then the largest."""
    grid, rows, found = evidence.grid, evidence["violations"], []
    rows = rows[(rows["advisory"] == 0) & (rows["mw"] > MW_TOLERANCE)]
    rows = rows.assign(
        t=grid.position(rows["interval_start"]), own=rows["name"].mask(rows["kind"].isin(_AT_BUSES))
    )
    for (kind, name, lost), group in rows.groupby(["kind", "own", "contingency"], dropna=False):
        by_interval = group.groupby("t")["mw"].sum()
        t, mwh = int(by_interval.idxmax()), by_interval.sum() * grid.step_h
        extent = f"{count(len(by_interval), 'interval')}, by {quantity(mwh)} MWh in all "
        extent += f"and by as much as {mw(by_interval[t])}, at {label(grid, t)}"
        if kind in _AT_BUSES:
            buses = group.groupby("name")["mw"].sum().sort_values(ascending=False, kind="stable").index
            worst = evidence.buses.get_loc(group[group["t"] == t].sort_values("mw")["name"].iloc[-1])
            where = f"at bus{'es' * (len(buses) > 1)} {listed(buses)} in {extent}"
            why = (
                f"Load was shed {where}. {_shed(evidence, t, worst)}"
                if kind == "shed"
                else f"Supply exceeded what could be taken {where}. {_surplus(evidence, t, worst)}"
            )
        elif kind == "reserve":
            why = f"The {name} requirement was short in {extent}. {_reserve(evidence, t, name)}"
        elif kind == "energy":
            why = (
                f"{name} drew more energy than it had in {extent}, as its ramps, minimum or schedule forced."
            )
        else:
            why = f"The limit of {limit_title(kind, name, lost)} was broken in {extent}. "
            why += _overload(evidence, t, name, lost)
        worst_at = grid.local_starts[t], by_interval[t]
        found.append(Shortage(kind, name, lost, len(by_interval), round(mwh, 6), *worst_at, why.strip()))
    return sorted(found, key=lambda each: (each.kind != "shed", -each.mwh))


def _unused(schedule: Schedule, t: int, among: Array) -> str:
    """Where these generators' capacity went that did not produce. The parts are all of it."""
    fleet, awards = schedule.fleet, schedule.evidence.view(Awards)
    available_mw, online = np.where(schedule.out[t], 0, fleet.available_mw[t]), schedule.online[t]
    lost_mw, spare_mw = fleet["max_mw"] - available_mw, (available_mw - schedule.mw[t]) * online
    start_mw = fleet.edge_ramp_mw("startup_ramp_mw")
    ramping = (
        schedule.mw[t]
        > np.where(schedule.was_online[t], schedule.previous_mw[t] + fleet.ramp_mw, start_mw) - MW_TOLERANCE
    )
    limited = ~np.isnan(fleet.size_mwh) & ~ramping
    held_mw = np.minimum(awards.of(awards.up)[t, : len(online)], spare_mw) * ~ramping * ~limited
    offline_mw, slow = available_mw * ~online, ~fleet.fast_start & schedule.is_real_time
    starting, added = schedule.evidence.view(Plans).starting[t], schedule.added[t]
    dry = schedule.dry[t] & ~(starting | added)
    resting = schedule.must_rest[t] & ~(starting | added | dry)
    idle = ~(starting | added | dry | resting)
    parts = {
        "was out, derated or not offered": lost_mw * ~fleet.renewable,
        "was renewable capacity that was not available": lost_mw * fleet.renewable,
        "was within its minimum down time": offline_mw * resting,
        "was added by reliability and has no award": offline_mw * added,
        "had been called and was still starting": offline_mw * starting,
        "had run out of energy": offline_mw * dry,
        "was offline and too slow to start": offline_mw * (idle & slow),
        "was offline and not started": offline_mw * (idle & ~slow),
        "could not ramp up in time": spare_mw * ramping,
        "was limited by its energy": spare_mw * limited,
        "was online and held as reserves": held_mw,
        "was online and not dispatched": spare_mw * ~ramping * ~limited - held_mw,
    }
    phrases = []
    for why, part_mw in sorted(parts.items(), key=lambda part: -part[1][among].sum()):
        if (own := pd.Series(part_mw, fleet.names)[among & (part_mw > 0.05)]).size:
            names = own.sort_values(ascending=False, kind="stable").index
            phrases.append(f"{mw(own.sum())} {why} ({listed(names, 2)})")
    total_mw, used_mw = fleet["max_mw"][among].sum(), schedule.mw[t, among].sum()
    return f"gave {mw(used_mw)} of their {mw(total_mw)}" + f": {'; '.join(phrases)}" * bool(phrases)


def _cutting_off(wires: Wires, bus: int, sign: int) -> str:
    """The full limits between this bus and its island's cheapest, or with a negative sign its dearest."""
    lmp = wires.evidence.view(lmps)[wires.t]
    other = np.where(wires.island == wires.island[bus], sign * lmp, np.inf).argmin()
    effects = {
        f"{limit.title} {wires.state(limit, 'was')}": sign
        * limit.shadow_price
        * (factors[other] - factors[bus])
        for limit, factors in zip(wires.limits, wires.shift_factors, strict=True)
        if limit.excess_mw > -MW_TOLERANCE
    }
    return "; ".join(each for each in sorted(effects, key=effects.__getitem__)[:-4:-1] if effects[each] > 1)


def _shed(evidence: Evidence, t: int, bus: int) -> str:
    schedule, wires, loads = evidence.view(Schedule), Wires(evidence, t), evidence.names("load")
    island = wires.island == wires.island[bus]
    units = island[evidence.bus_of(schedule.fleet.names)]
    load_mw = schedule.fixed_load_mw[t, island[evidence.bus_of(loads)]].sum()
    area = "the system" if island.all() else f"the island of bus {evidence.buses[bus]}"
    generators = f"its generators {_unused(schedule, t, units)}" if units.any() else "it had no generator"
    sentences = [f"Then {area} had {mw(load_mw)} of fixed load, and {generators}."]
    sentences += _steep_step(schedule, t, units, island[evidence.bus_of(loads)])
    stores = evidence.inputs["storage"][island[evidence.bus_of(evidence.names("storage"))]]
    if len(stores):
        given_mw, left_mwh = (
            schedule.column(pd.Index(stores["storage"]), c)[t].sum() for c in ("mw", "energy_mwh")
        )
        power = f"{mw(given_mw)} of their {mw(stores['discharge_mw'].sum())}"
        sentences.append(f"Stores gave {power}, with {quantity(left_mwh)} MWh left.")
        needed_mwh = evidence.view(Plans).end_condition(pd.Index(stores["storage"]), "needed_mwh")[t].sum()
        if needed_mwh > MW_TOLERANCE:
            sentences.append(f"The plan needed {quantity(needed_mwh)} MWh in them for later hours.")
    if limits := _cutting_off(wires, bus, 1):
        sentences.append(f"Transmission to bus {evidence.buses[bus]} was short: {limits}.")
    links = rows_at(evidence, "constraints", t).query("kind == 'dc_link'")["constraint"]
    return " ".join(sentences + [f"DC link {name} was full." for name in links])


def _steep_step(schedule: Schedule, t: int, units: Array, loads: Array) -> list[str]:
    """A sentence if online units had the capacity for a rise in net load, or some of it, but not the ramp."""
    if t == 0:
        return []
    fleet = schedule.fleet
    net_mw = schedule.fixed_load_mw[:, loads].sum(axis=1)
    net_mw = net_mw - fleet.available_mw[:, units & fleet.renewable].sum(axis=1)
    own = units & ~fleet.renewable & ~fleet.demand_response & schedule.online[t]
    room_mw = np.maximum(fleet.available_mw[t] - schedule.previous_mw[t], 0)[own]
    ramp_mw = np.where(schedule.was_online[t], fleet.ramp_mw, fleet.edge_ramp_mw("startup_ramp_mw"))[own]
    step_mw, rise_mw = net_mw[t] - net_mw[t - 1], np.minimum(ramp_mw, room_mw).sum()
    if min(step_mw, room_mw.sum()) < rise_mw + MW_TOLERANCE:
        return []
    return [
        f"The step was steeper than the ramps: net load rose by {mw(step_mw)} in one interval, "
        f"and the online units could rise by {mw(rise_mw)}."
    ]


def _surplus(evidence: Evidence, t: int, bus: int) -> str:
    schedule, wires = evidence.view(Schedule), Wires(evidence, t)
    buses = evidence.bus_of(schedule.fleet.names)
    unwanted = evidence.view(lmps)[t, buses] < CENT - evidence.view(Penalties).surplus[t]
    output = pd.Series(schedule.mw[t], schedule.fleet.names)[unwanted & (schedule.mw[t] > MW_TOLERANCE)]
    names, limits = (
        listed(output.sort_values(ascending=False, kind="stable").index),
        _cutting_off(wires, bus, -1),
    )
    climbing = output.index[evidence.view(Plans).end_condition(output.index, "climbing")[t] == 1]
    return (
        f"Then {mw(output.sum())} from {names} was held up by minimum or fixed output, ramps or reserves."
        * bool(names)
        + f" {listed(climbing)} had to keep a higher output within reach, for later hours."
        * bool(len(climbing))
        + f" Transmission out of bus {evidence.buses[bus]} was short: {limits}." * bool(limits)
    )


def _reserve(evidence: Evidence, t: int, product: str) -> str:
    awards, schedule = evidence.view(Awards), evidence.view(Schedule)
    p, offers = awards.products.get_loc(product), evidence.inputs["reserve_offers"]
    zone = awards.fixed["zone"].iloc[p]
    counted = awards.counts_towards(p)
    here = awards.holders.isin(offers.loc[offers["product"].isin(awards.products[counted]), "resource"])
    here &= pd.isna(zone) | (awards.zone == zone)
    if not here.any():
        return "No resource offers it."
    held_mw = awards.of(counted)[t, here].sum()
    offline = schedule.fleet.names[here[: len(schedule.fleet.names)] & ~schedule.online[t]]
    required_mw, penalty = held_mw - awards.spare_mw()[t, p], awards.fixed["shortage_price"].iloc[p]
    price = f"for its penalty of {per_mwh(penalty)}"
    if awards.up[p] and evidence.view(Penalties).is_capped()[t]:
        price = "within the cap on reserve prices, which keeps load from being shed for them"
    return (
        f"Then {mw(held_mw)} was held against {mw(required_mw)} required, and no more could be had {price}."
    ) + f" Offline, though offering it: {listed(offline, 3)}." * bool(len(offline))


def _overload(evidence: Evidence, t: int, name: str, lost: object) -> str:
    schedule, wires = evidence.view(Schedule), Wires(evidence, t)
    for limit, factors in zip(wires.limits, wires.shift_factors, strict=True):
        if limit.name == name and limit.contingency == (None if pd.isna(lost) else lost):
            named = np.array([limit.on_unit.get(unit, 0) for unit in schedule.fleet.names])
            effect = factors[evidence.bus_of(schedule.fleet.names)] + limit.direction * named
            relieving = effect < -_LEAST_RELIEF
            if not relieving.any() and limit.on_branch.any():  # the load lies where relief would
                relieving = effect < effect.max(initial=0) - _LEAST_RELIEF
            relief = (
                f"The generators that would relieve it {_unused(schedule, t, relieving)}."
                if relieving.any()
                else "No generator is placed to relieve it."
            )
            return f"Then it {wires.state(limit, 'was')} of {per_mwh(limit.penalty_price)}. {relief}"
    return ""
