"""Generators' commitments, limits and losses. Dollars are floats here, by intervals and units."""

from dataclasses import replace
from functools import cached_property
from itertools import groupby

import numpy as np
import pandas as pd

from marketcore.audit.ledger.book import NANO
from marketcore.audit.ledger.figures import Figures, Market
from marketcore.checks.blocks import Blocks
from marketcore.checks.evidence import Array, before, spread
from marketcore.checks.fleet import Fleet
from marketcore.checks.mitigation import as_cleared
from marketcore.domain.columns import places
from marketcore.domain.schema import schema

OWN, DA, RUC, RT, OFF = range(5)  # a run belongs to the first that holds any part of it


def runs_of(flags: Array) -> list[slice]:
    spans = (list(times) for on, times in groupby(range(len(flags)), flags.__getitem__) if on)
    return [slice(times[0], times[-1] + 1) for times in spans]


class Suppliers:
    """What generators and stores have in common. Money is in $/h."""

    def __init__(self, day: Figures, names: pd.Index) -> None:
        self.day, self.names, self.hours = day, names, 1 / day.rt.per_hour
        own = places(names, day.names)

        def real(figures: Array) -> Array:
            return np.asarray(figures[:, own].astype(float) / NANO)

        da, rt, hour = day.da, day.rt, day.hour
        self.mw, self.award_mw, self.meter_mw = real(rt.mw), real(da.mw)[hour], real(day.meter)
        self.price = real(rt.lmp[:, day.bus] + rt.support)
        self.sold = self.award_mw * real(da.lmp[:, day.bus] + da.support)[hour]
        self.reserve_value, self.reserve_changes, self.reserve_mw, self.reserve_moved_mw = np.zeros(
            (4, *self.mw.shape)
        )
        for held in day.reserves.values():
            ahead_mw, now_mw = real(held.da_mw)[hour], real(held.rt_mw)
            self.sold += ahead_mw * real(held.da_price)[hour]
            self.reserve_value += now_mw * real(held.rt_price)
            self.reserve_changes += (now_mw - ahead_mw) * real(held.rt_price)
            self.reserve_mw += ahead_mw
            self.reserve_moved_mw += abs(now_mw - ahead_mw)

    def da_cost(self, *parts: str) -> Array:
        return np.asarray(self._cost(self.day.da, parts)[self.day.hour])

    def rt_cost(self, *parts: str) -> Array:
        return self._cost(self.day.rt, parts) / self.hours

    def stored_mwh(self, market: Market) -> Array:
        return market.floats("dispatch", "resource", self.names, "energy_mwh")

    def _cost(self, market: Market, parts: tuple[str, ...]) -> Array:
        costs = [market.floats("costs", "resource", self.names, f"{part}_cost") for part in parts]
        return np.asarray(np.sum(costs, axis=0))


class Units(Suppliers):
    def __init__(self, day: Figures) -> None:
        super().__init__(day, day.names[(day.kind == "generator") & ~day.demand_response])
        planned, actual = self._committed(day.da)[day.hour], self._committed(day.rt)
        self.online, self.in_plan = actual != OFF, planned != OFF
        self.pool = np.where(actual == OWN, OWN, np.where(self.in_plan | ~self.online, planned, RT))
        ratio = np.clip(self.meter_mw / np.where(self.mw > 0, self.mw, 1), 0, 1)
        self.delivered = np.where(self.mw > 0, ratio, 1) * self.online
        self.award_loss = self.da_cost("energy", "no_load", "reserve") - self.sold
        self.terms = day.inputs["generators"].set_index("generator").loc[self.names]
        rows = day.inputs["rt_offers"].assign(given=1)
        self.new_offer = spread(rows, day.da.grid, "resource", self.names, "given")[day.hour] == 1

    def term(self, column: str) -> Array:
        return np.asarray(self.terms[column], dtype=float)

    @cached_property
    def pool_loss(self) -> Array:
        """The loss that counts in each interval's pool."""
        changes = (self.mw - self.award_mw) * self.price + self.reserve_changes
        rt_loss = self.rt_cost("energy", "no_load", "reserve") - self.sold - changes
        if self.new_offer.any():
            rt_loss -= self._avoidable()
        loss = np.where((self.pool == RUC) | (self.pool == RT), rt_loss, self.award_loss)
        return np.asarray(np.where(loss > 0, loss * self.delivered, loss))

    @cached_property
    def offers(self) -> tuple[Array, Array]:
        """As day-ahead and real time cleared them: intervals by units by (width, price) by blocks."""
        day = self.day
        both = [Blocks.read(as_cleared(market.evidence), "offers", self.names) for market in (day.da, day.rt)]
        depth = max(blocks.price.shape[2] for blocks in both)
        ahead, now = (
            np.pad(
                np.nan_to_num(np.stack([blocks.width_mw, blocks.price], axis=2)),
                [(0, 0)] * 3 + [(0, depth - blocks.price.shape[2])],
            )
            for blocks in both
        )
        return ahead[day.hour], now

    @cached_property
    def available_mw(self) -> Array:
        """Whatever is offered."""
        evidence, units = self.day.rt.evidence, self.day.inputs["generators"]
        whole = pd.DataFrame({"resource": units["generator"], "mw": units["max_mw"], "price": 0.0})
        tables = {**evidence.inputs.tables, "offers": schema("offers").frame(whole)}
        fleet = Fleet(replace(evidence, inputs=replace(evidence.inputs, tables=tables)), "actual")
        return fleet.available_mw[:, places(self.names, fleet.names)]

    def _committed(self, market: Market) -> Array:
        pool = np.full((market.grid.count, len(self.names)), OFF)
        for number, source in ((DA, "day-ahead"), (RUC, "reliability"), (RT, "real-time")):
            pool[market.floats("commitment", "resource", self.names, "online", source=source) == 1] = number
        return np.where(market.floats("commitment", "resource", self.names, "self_scheduled") == 1, OWN, pool)

    def _avoidable(self) -> Array:
        """The $/h that the committed offer would have saved."""
        committed, asked, given, called = (
            self.offers[0].copy(),
            self.offers[1],
            self.new_offer,
            self.pool == RT,
        )
        for t, unit in np.argwhere(called & ~before(called, False) & given):
            run = next(run for run in runs_of(called[:, unit]) if run.start == t)
            committed[run, unit][given[run, unit]] = asked[t, unit]
        changed = given & (np.abs(committed - asked) > 1e-9).any(axis=(2, 3))
        applies = np.zeros(changed.shape, dtype=bool)
        for t in range(len(changed)):
            applies[t] = self.online[t] & (changed[t] | applies[t - 1])
        blocks = Blocks(committed[:, :, 0], committed[:, :, 1])
        wanted_mw = (blocks.width_mw * (blocks.price < self.price[..., None])).sum(axis=2)
        best_mw = np.maximum(np.minimum(wanted_mw, self.available_mw), self.term("min_mw"))
        earned = self.mw * self.price + self.reserve_value - self.rt_cost("energy", "reserve")
        same_schedule = self.rt_cost("energy") - blocks.area(self.mw)
        best_schedule = best_mw * self.price - blocks.area(best_mw) - earned
        return np.asarray(np.maximum(same_schedule, best_schedule).clip(0) * applies)
