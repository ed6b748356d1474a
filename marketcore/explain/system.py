"""The choices of an interval that belong to no generator or store: bids, links, penalties and the ORDC."""

from collections.abc import Iterator
from itertools import chain

import numpy as np
import pandas as pd

from marketcore.checks.blocks import Blocks
from marketcore.checks.faults import MW_TOLERANCE
from marketcore.checks.penalties import Penalties
from marketcore.checks.schedule import Schedule
from marketcore.domain.ordc import RESPONSE_MIN, SPIN
from marketcore.domain.timegrid import HOUR_MIN
from marketcore.explain.balances import Balances
from marketcore.explain.choices import Balance, Choice, Room
from marketcore.explain.scarcity import curves_at
from marketcore.explain.words import CENT


class System:
    def __init__(self, balances: Balances) -> None:
        self.balances, self.solve = balances, balances.solve
        solve, loads = self.solve, self.solve.names("load")
        self.schedule = schedule = solve.view(Schedule)
        virtuals = solve.names("virtual")[: 0 if schedule.is_real_time else None]
        bidders = loads[loads.isin(solve.inputs["bids"]["resource"])].append(virtuals)
        sold_mw = schedule.column(virtuals) + schedule.column(virtuals, "bid_mw")
        self._traded = [
            (
                "bid",
                -1.0,
                bidders,
                Blocks.read(solve, "bids", bidders).dearest_first(),
                schedule.column(bidders, "bid_mw"),
            ),
            ("virtual_offer", 1.0, virtuals, Blocks.read(solve, "offers", virtuals), sold_mw),
        ]
        produced_mw = solve.by_bus(schedule.fleet.available_mw, schedule.fleet.names)
        produced_mw += solve.by_bus(np.maximum(-schedule.fixed_load_mw, 0), loads)
        voll = np.full(solve.grid.count, solve.inputs.settings.voll)
        self._penalised = [
            (kind, sign, price, schedule.violation_mw(kind, solve.buses), most_mw)
            for kind, sign, price, most_mw in (
                ("shed", 1.0, voll, solve.by_bus(np.maximum(schedule.fixed_load_mw, 0), loads)),
                ("surplus", -1.0, solve.view(Penalties).surplus, produced_mw),
            )
        ]
        self._link_mw = solve.array("flows", "branch", pd.Index(solve.inputs["dc_links"]["link"]), "mw")

    def rooms(self, t: int) -> Iterator[Room]:
        self.balances.wires(t)
        parts = self._blocks, self._penalties, self._links, self._limits, self._reserves, self._stand_ins
        return chain.from_iterable(part(t) for part in parts)

    def _alone(self, choice: Choice, mw: float, low: float = 0.0, high: float = np.inf) -> Room:
        room = Room(self.balances.prices)
        room.choose(choice, mw, low, high)
        return room

    def _blocks(self, t: int) -> Iterator[Room]:
        for kind, sign, names, blocks, cleared_mw in self._traded:
            bus, width_mw, price = self.solve.bus_of(names), blocks.width_mw[t], blocks.price[t]
            taken_mw = np.clip(cleared_mw[t][:, None] - width_mw.cumsum(axis=1) + width_mw, 0, width_mw)
            for n, k in np.argwhere(np.abs(price - self.balances.lmp[t, bus, None]) < CENT):
                choice = Choice(kind, names[n], t, sign * price[n, k], self.balances.power(t, bus[n], sign))
                yield self._alone(choice, taken_mw[n, k], high=width_mw[n, k])

    def _penalties(self, t: int) -> Iterator[Room]:
        for kind, sign, price, mw, most_mw in self._penalised:
            for bus in np.flatnonzero(np.abs(self.balances.lmp[t] - sign * price[t]) < CENT).tolist():
                choice = Choice(kind, self.solve.buses[bus], t, price[t], self.balances.power(t, bus, sign))
                # Where all load is shed, one more MW of it can be shed too.
                yield self._alone(choice, mw[t, bus], high=np.inf if kind == "shed" else most_mw[t, bus])

    def _links(self, t: int) -> Iterator[Room]:
        buses, limits = self.solve.buses, self.balances.wires(t).limits
        for link, mw in zip(self.solve.inputs["dc_links"].itertuples(), self._link_mw[t], strict=True):
            supplies = {
                Balance("bus", t, buses.get_loc(link.from_bus)): -1.0,
                Balance("bus", t, buses.get_loc(link.to_bus)): 1.0,
            } | {Balance("limit", t, n): limit.on_link.get(link.link, 0.0) for n, limit in enumerate(limits)}
            yield self._alone(Choice("link", link.link, t, 0.0, supplies), mw, -link.limit_mw, link.limit_mw)

    def _limits(self, t: int) -> Iterator[Room]:
        for n, limit in enumerate(self.balances.wires(t).limits):
            supplies = dict.fromkeys([Balance("limit", t, n), *self.balances.importing(t, limit.name)], -1.0)
            room = Room(self.balances.prices)
            used = room.choose(Choice("flow", limit.name, t, 0.0, supplies), limit.mw, -np.inf)
            first_mw = float(np.clip(limit.excess_mw, 0, limit.soft_mw))
            excess = room.choose(
                Choice("overload", limit.title, t, limit.first_price), first_mw, high=limit.soft_mw
            )
            if np.isfinite(limit.soft_mw):
                past_mw = max(limit.excess_mw - limit.soft_mw, 0)
                excess = excess + room.choose(Choice("overload", limit.title, t, limit.steep_price), past_mw)
            room.at_most(used * limit.direction - excess, limit.limit_mw)
            yield room

    def _reserves(self, t: int) -> Iterator[Room]:
        prices = self.balances.prices
        for p, product in enumerate(self.balances.awards.fixed.itertuples()):
            if (balance := Balance("requirement", t, p)) in prices:
                price = product.shortage_price
                if product.direction == "up" and self.solve.view(Penalties).is_capped()[t]:
                    price = prices[balance]  # its part of the cap on reserve prices
                choice = Choice("shortage", product.product, t, price, {balance: 1.0})
                yield self._alone(choice, max(-self.balances.spare_mw[t, p], 0))
        for z, zone in enumerate(self.balances.curve_zones):
            for kind, (curve, mw) in curves_at(self.solve, t, zone).items():
                if (balance := Balance(kind, t, z)) not in prices:
                    continue
                # Each choice is the reserves that are given up. At X the curve jumps.
                price, slope, over_mw = prices[balance], 0.0, mw - curve.minimum_mw
                if over_mw > MW_TOLERANCE:
                    slope = float(curve.tail_price(mw) - curve.tail_price(mw + 1))
                low = (
                    0.0 if abs(over_mw) <= MW_TOLERANCE and price > curve.tail_price(mw) * 1.003 else -np.inf
                )
                high = 0.0 if abs(over_mw) <= MW_TOLERANCE and price < curve.height - CENT else np.inf
                yield self._alone(Choice("ordc", zone, t, price, {balance: 1.0}, kind, slope), 0.0, low, high)

    def _stand_ins(self, t: int) -> Iterator[Room]:
        """In a pricing run, the supply that takes the place of deployed demand response."""
        solve, schedule, fleet, awards = self.solve, self.schedule, self.schedule.fleet, self.balances.awards
        for n in np.flatnonzero(fleet.demand_response & solve.is_pricing_run):
            deployed_mw, price = solve.day.view(Schedule).mw[solve.first + t, n], solve.inputs.settings.voll
            if deployed_mw <= fleet.self_schedule_mw[t, n] + MW_TOLERANCE:  # the next undispatched unit's
                idle = ~schedule.online[t] & (fleet.available_mw[t] > 0)
                idle &= (fleet["start_time_h"] * HOUR_MIN <= RESPONSE_MIN) | (not schedule.is_real_time)
                cheapest = np.nanmin(fleet.offers.price[t, idle, :1], initial=price)
                dearest = np.nanmax(fleet.offers.highest_price[t, schedule.online[t]], initial=-np.inf)
                price = min(max(cheapest, dearest + 0.01), price)
            name = fleet.names[n]
            supplies = self.balances.power(t, solve.bus_of(fleet.names)[n], unit=name)
            supplies |= dict.fromkeys(
                self.balances.reserve(t, awards.products.get_loc(SPIN), awards.zone[n]), -1.0
            )
            yield self._alone(
                Choice("stand_in", name, t, price, supplies), schedule.mw[t, n], high=deployed_mw
            )
