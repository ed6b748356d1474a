"""No generator or store could earn more at the stored duals, with its statuses as they are.

Where the stored rows leave a limit in doubt, the tighter reading is taken, so an honest schedule passes.
"""

import numpy as np
import pandas as pd

from marketcore.audit.certificate.horizons import Horizons, Label, step_after, step_before
from marketcore.audit.certificate.moves import STILL, Moves
from marketcore.audit.certificate.targets import Worth, plant_worth, store_worth
from marketcore.checks.evidence import Array, spread
from marketcore.checks.faults import MW_TOLERANCE, Faults
from marketcore.checks.operator_constraints import OperatorConstraints
from marketcore.checks.penalties import demand_response_price
from marketcore.checks.reserves import Awards, standby_mw
from marketcore.checks.scarcity import reserve_price
from marketcore.checks.schedule import Schedule
from marketcore.domain.columns import among, places
from marketcore.domain.ordc import NON_SPIN, SPIN, SYSTEM


def best_responses(horizons: Horizons) -> Faults:
    moves = Moves()
    _generators(moves, horizons)
    _stores(moves, horizons)
    return horizons.faults(moves, "is not the best at the stored prices: {} would earn at least ${} more")


class _Reserves:
    """Some holders' awards. `online` says who may hold the online products, and `standby_mw` non_spin."""

    def __init__(
        self, moves: Moves, horizons: Horizons, names: pd.Index, online: Array, standby_mw: Array
    ) -> None:
        inputs, self.awards = horizons.evidence.inputs, horizons.evidence.view(Awards)
        own, offers = places(names, self.awards.holders), inputs["reserve_offers"]
        self._mw = horizons.of(lambda s: np.moveaxis(s.evidence.view(Awards).mw[:, :, own], 0, -1))
        price = horizons.of(lambda s: self._prices(s, self.awards.zone[own]))
        most_mw, cost = np.zeros((2, len(names), len(self.awards.products)))
        offers = offers[among(offers["resource"], names)]
        offered = places(offers["resource"], names), places(offers["product"], self.awards.products)
        most_mw[offered], cost[offered] = offers["max_mw"].fillna(np.inf), offers["price"]
        limited = ~np.isnan(horizons.of(lambda s: s.fleet.waived("reserves", names)))  # to spare load
        self._numbers = []
        for p, product in enumerate(self.awards.products):
            room_mw = (
                standby_mw
                if product == NON_SPIN
                else np.where(online, np.inf if product == SPIN else most_mw[:, p], 0)
            )
            mw, margin = self._mw[..., p], price[..., p] - cost[:, p]
            up_mw = np.where(np.isnan(margin) | (limited & self.awards.up[p]), 0, room_mw - mw)
            label = Label("reserves", "mw", names + f" {product}")
            self._numbers.append(moves.quantity(label, up_mw, mw, *[np.nan_to_num(margin)] * 2))

    def _prices(self, schedule: Schedule, zones: Array) -> Array:
        """Intervals by holders by products. A zone with no price of its own has the system's."""
        evidence, products = schedule.evidence, self.awards.products
        system = reserve_price(evidence, SYSTEM, products)
        price = np.repeat(system[:, None], len(zones), axis=1)
        for zone in evidence["reserve_prices"]["zone"].unique():
            own = reserve_price(evidence, zone, products)
            price[:, zones == zone] = np.where(np.isnan(own), system, own)[:, None]
        return price

    def mw(self, products: Array) -> Array:
        return np.asarray(self._mw[..., products].sum(axis=-1))

    def terms(self, products: Array, coefficient: Array | float = 1.0) -> list[tuple[Array | float, Array]]:
        return [(coefficient, self._numbers[p]) for p in np.flatnonzero(products)]


def _energy(moves: Moves, horizons: Horizons, up_mwh: Array, down_mwh: Array, worth: Worth) -> Array:
    """Energy in store is worth nothing by itself, but at the horizon's end."""
    more, less = np.zeros((2, *up_mwh.shape))
    more[-1], less[-1] = worth.more / horizons.grid.step_h, worth.less / horizons.grid.step_h
    up_mwh[-1], down_mwh[-1] = np.minimum(up_mwh[-1], worth.up_mwh), np.minimum(down_mwh[-1], worth.down_mwh)
    return moves.quantity(None, up_mwh, down_mwh, more, less)


def _generators(moves: Moves, horizons: Horizons) -> None:
    fleet, of = horizons.fleet, horizons.of
    mw, online, available_mw = of(lambda s: s.mw), of(lambda s: s.online), of(lambda s: s.fleet.available_mw)
    floor_mw = np.fmax(fleet["min_mw"], np.minimum(of(lambda s: s.fleet.self_schedule_mw), mw))
    if horizons.is_real_time:  # at the horizon's end, a climbing unit is held up for later hours
        climbing = horizons.evidence.array("end_conditions", "resource", fleet.names, "climbing") == 1
        floor_mw[-1] = np.where(climbing, mw[-1], floor_mw[-1])
    unsure = _offer_in_doubt(horizons)
    free = online & ~fleet.fixed & ~unsure
    fall_mw, rise_mw, saved, cost = np.moveaxis(of(_offer_around), -1, 0)
    price = horizons.lmp(horizons.evidence.bus_of(fleet.names))
    price += of(lambda s: s.evidence.view(OperatorConstraints).prices("generator", fleet.names)[0])
    output = moves.quantity(
        Label("dispatch", "mw", fleet.names),
        np.where(free, np.minimum(_ceiling_mw(horizons, online, available_mw) - mw, rise_mw), 0),
        np.where(free, np.minimum(mw - floor_mw, fall_mw), 0),
        price - cost,
        price - saved,
    )

    was_mw = np.clip(of(lambda s: s.previous_mw), fleet["min_mw"], fleet["max_mw"])
    change_mw, earlier = (
        np.where(online & of(lambda s: s.was_online), mw - was_mw, np.nan),
        step_before(output, STILL),
    )
    lost_mw = np.maximum(step_before(available_mw, 0) - available_mw, 0)
    moves.limit(fleet.ramp_mw - change_mw, (1, output), (-1, earlier))
    moves.limit(fleet.ramp_mw + lost_mw + change_mw, (-1, output), (1, earlier))

    ready_mw = of(lambda s: standby_mw(s) * ~s.dry)
    if horizons.is_real_time:  # the look-ahead may have expected these plants to run dry
        ready_mw[1:, :, ~np.isnan(fleet.size_mwh) & (fleet["min_mw"] > 0)] = 0
    held = _Reserves(moves, horizons, fleet.names, online & ~fleet.fixed & ~fleet.demand_response, ready_mw)
    awards = held.awards
    moves.limit(available_mw - mw - held.mw(awards.up), (1, output), *held.terms(awards.up))
    moves.limit(mw - floor_mw - held.mw(~awards.up), (-1, output), *held.terms(~awards.up))
    for up, minutes in sorted(set(zip(awards.up, awards.response_min, strict=True))):
        as_fast = awards.online & (awards.up == up) & (awards.response_min <= minutes)
        moves.limit(fleet.ramp_mw_per_min * minutes - held.mw(as_fast), *held.terms(as_fast))

    # energy[t] <= energy[t-1] + (inflow - output) * hours. Empty for a unit whose energy has no limit.
    mwh = np.where(np.isnan(fleet.size_mwh), np.nan, horizons.column(fleet.names, "energy_mwh"))
    up_mwh, down_mwh, hours = fleet.size_mwh - mwh, mwh.copy(), horizons.grid.step_h
    up_mwh[-1][unsure[-1]] = down_mwh[-1][unsure[-1]] = 0  # its worth rests on the offer
    energy = _energy(moves, horizons, up_mwh, down_mwh, plant_worth(horizons, mwh[-1]))
    carried = np.where(of(lambda s: fleet.refilled(s.grid)), STILL, step_before(energy, STILL))
    spilled_mwh = of(lambda s: s.opening_mwh + (s.fleet.inflow_mw - s.mw) * hours) - mwh
    moves.limit(spilled_mwh, (1, energy), (-1, carried), (hours, output))
    duration_h = horizons.evidence.inputs.settings.reserves.duration_h
    moves.limit(mwh - held.mw(awards.up) * duration_h, (-1, energy), *held.terms(awards.up, duration_h))


def _offer_around(schedule: Schedule) -> Array:
    """On a last axis: the MW to the next change of price down and up, and the prices below and above."""
    evidence, fleet, offers = schedule.evidence, schedule.fleet, schedule.fleet.offers
    distance_mw = offers.width_mw.cumsum(axis=2) - schedule.mw[..., None]
    room_mw = [np.where(d > MW_TOLERANCE, d, np.inf).min(axis=2) for d in (-distance_mw, distance_mw)]
    deployed = demand_response_price(evidence)
    beyond = np.where(fleet.demand_response, deployed, np.nan_to_num(offers.highest_price))
    prices = [np.where(np.isnan(price), beyond, price) for price in offers.prices_around(schedule.mw)]
    return np.stack([*room_mw, *prices], axis=-1)


def _ceiling_mw(horizons: Horizons, online: Array, available_mw: Array) -> Array:
    """The most output next to a start or a stop, and on real time's way down to a planned stop."""
    fleet, stop_mw = horizons.fleet, horizons.fleet.edge_ramp_mw("shutdown_ramp_mw")
    stops_next = step_after(~online & (available_mw > 0), False)
    most_mw = np.minimum(available_mw, np.where(stops_next, stop_mw, np.inf))
    starts = horizons.of(lambda s: s.starts)
    most_mw = np.minimum(most_mw, np.where(starts, fleet.edge_ramp_mw("startup_ramp_mw"), np.inf))
    # A plant that has run dry was cut to the energy that it was expected to have.
    most_mw = np.where(horizons.of(lambda s: s.dry), horizons.of(lambda s: s.mw), most_mw)
    if horizons.is_real_time:
        steps = np.minimum(
            horizons.of(lambda s: s.hours_until_planned(online=False)) / horizons.grid.step_h, 1e9
        )
        descent_mw = (
            np.minimum(stop_mw, fleet["max_mw"]) + (steps - 1) * np.minimum(fleet.ramp_mw, fleet["max_mw"])
        ) * (steps > 0)
        most_mw = np.where(fleet.fast_start | fleet.always_on, most_mw, np.minimum(most_mw, descent_mw))
    return np.asarray(most_mw)


def _offer_in_doubt(horizons: Horizons) -> Array:
    """Real time's look-ahead expects an hour's mitigation to last, and does not store what that gave."""
    evidence, names = horizons.evidence, horizons.fleet.names
    hour = horizons.of(lambda s: s.evidence.hour[:, None])
    if not horizons.is_real_time:
        return np.zeros((*hour.shape[:2], len(names)), dtype=bool)
    rows = pd.concat([evidence["mitigation"], evidence.parents["reliability"]["mitigation"]])
    rows = rows[(rows["decision"] == "mitigated") & (rows["part"] == "energy")].assign(cut=1)
    cut = spread(rows, evidence.inputs.hourly_grid, "resource", names, "cut") == 1
    return np.asarray((hour != hour[0]) & (cut[hour[..., 0]] | cut[hour[0, :, 0]]))


def _stores(moves: Moves, horizons: Horizons) -> None:
    evidence, hours = horizons.evidence, horizons.grid.step_h
    names, duration_h = evidence.names("storage"), evidence.inputs.settings.reserves.duration_h
    store = {column: values.to_numpy() for column, values in evidence.inputs["storage"].items()}
    mw, mwh, lmp = (
        horizons.column(names),
        horizons.column(names, "energy_mwh"),
        horizons.lmp(evidence.bus_of(names)),
    )
    # Where the solve chose when a store may charge, that is part of the commitment.
    chosen = ~np.isnan(evidence.array("fixings", "resource", names, "online", np.nan))[
        : len(horizons.solve_starts)
    ]
    idle = (np.abs(mw) <= MW_TOLERANCE) & ~chosen

    def power(word: str, sign: int, margin: Array) -> Array:
        own_mw = np.maximum(sign * mw, 0)
        up_mw = (store[f"{word}_mw"] - own_mw) * (idle | (own_mw > MW_TOLERANCE))
        label = Label("dispatch", "mw", names, f"{word[:-1]}ing {{}} MW {{}}")
        return moves.quantity(label, up_mw, own_mw, margin, margin)

    out, into = power("discharge", 1, lmp - store["discharge_cost"]), power("charge", -1, -lmp)
    energy = _energy(
        moves, horizons, store["max_mwh"] - mwh, mwh - store["min_mwh"], store_worth(horizons, mwh[-1])
    )
    stored, drawn = store["charge_efficiency"], 1 / store["discharge_efficiency"]
    # energy[t] = energy[t-1] + (charge * efficiency - discharge / efficiency) * hours, as two limits
    for sign in (1, -1):
        flows = (-sign * stored * hours, into), (sign * drawn * hours, out)
        moves.limit(0 * mw, (sign, energy), (-sign, step_before(energy, STILL)), *flows)
    held = _Reserves(moves, horizons, names, np.array(True), np.array(0.0))
    up, down = held.awards.up, ~held.awards.up
    moves.limit(store["discharge_mw"] - mw - held.mw(up), (1, out), (-1, into), *held.terms(up))
    moves.limit(store["charge_mw"] + mw - held.mw(down), (-1, out), (1, into), *held.terms(down))
    for products, sign, per_mw, room_mwh in (
        (up, -1, drawn * duration_h, mwh - store["min_mwh"]),
        (down, 1, stored * duration_h, store["max_mwh"] - mwh),
    ):
        moves.limit(room_mwh - held.mw(products) * per_mw, (sign, energy), *held.terms(products, per_mw))
