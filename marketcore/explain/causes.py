"""A price built up from its chief marginal resource: its offer, what it forgoes, and the way to the bus."""

from collections import defaultdict
from typing import NamedTuple

import pandas as pd

from marketcore.explain.balances import Balances
from marketcore.explain.choices import Balance, Choice
from marketcore.explain.clock import label
from marketcore.explain.limits import rows_at
from marketcore.explain.movement import Movement
from marketcore.explain.moves import POWER, UNATTRIBUTED
from marketcore.explain.words import CENT, dollars, listed, mw, per_mwh

_OFFERS = {
    "output": ("offer", "{}'s offer"),
    "discharge": ("offer", "{}'s cost of discharging"),
    "charge": ("offer", "{} charges less, at no cost of its own"),
    "bid": ("offer", "{}'s bid"),
    "virtual_offer": ("offer", "{}'s virtual offer"),
    "stand_in": ("offer", "Supply priced in place of the demand response {}"),
    "shed": ("penalty", "The value of lost load, as load is shed at bus {}"),
    "surplus": ("penalty", "The penalty saved on surplus energy at bus {}"),
}
_COMMITMENT = {"no_load": "no-load", "startup": "start-up", "shutdown": "shut-down"}
_LATER_NEEDS = {
    "climb": "A later need: {}'s output keeps it within reach of what it must give past the horizon",
    "short_of_need": "A later need: {} uses energy that the plan needs past the horizon",
}
_CURVES = ("online", "total")


class Cause(NamedTuple):
    cause: str
    name: str
    amount: float
    why: str


def _bus(choice: Choice) -> tuple[int, float]:
    """Its bus, and what each of its MW puts in there."""
    return next((balance.n, mw) for balance, mw in choice.supplies.items() if balance.kind == "bus")


class Causes:
    def __init__(self, balances: Balances, movement: Movement | None, t: int, bus: int) -> None:
        self._balances, self._t, self._wires = balances, t, balances.wires(t)
        self._causes: list[Cause] = []
        self.given_up_mw: dict[Balance, float] = defaultdict(float)  # what the MW takes from each ORDC curve
        self.ties = ""
        served = {
            choice: round(_bus(choice)[1] * change_mw * movement.load_mw, 6)
            for choice, change_mw in (movement.mw.items() if movement else ())
            if movement and choice.kind in POWER and choice.t == t
        }
        if movement and served:
            chief = max(served, key=served.__getitem__)
            self._own(movement, chief)
            self._way(_bus(chief)[0], bus)
            self.ties = self._ties(movement, chief)
        rest = round(balances.lmp[t, bus] - sum(cause.amount for cause in self._causes), 4) + 0.0
        self.table = pd.DataFrame([*self._causes, Cause(UNATTRIBUTED, "", rest, "Not attributed")])

    def _add(self, cause: str, name: str, amount: float, why: str) -> None:
        if round(amount, 4) or cause == "offer":
            self._causes.append(Cause(cause, name, round(amount, 4) + 0.0, why))

    def _scarcity(self, name: str, taken_mw: dict[Balance, float], how: str) -> float:
        """Adds the ORDC's value of reserves that are given up, and returns it."""
        prices = self._balances.prices
        taken_mw = {b: mw for b, mw in taken_mw.items() if b.kind in _CURVES and b in prices}
        for balance, change_mw in taken_mw.items():
            self.given_up_mw[balance] += change_mw
        amount = sum(prices[balance] * change_mw for balance, change_mw in taken_mw.items())
        worth = per_mwh(sum(prices[balance] for balance in taken_mw))
        self._add("scarcity", name, amount, f"Scarcity: {how}, which the ORDC values at {worth}")
        return amount

    def _own(self, movement: Movement, chief: Choice) -> None:
        """What its own price pays for: the resource's whole movement, for each MW that it gives now."""
        name, t, prices = chief.name, self._t, self._balances.prices
        whole = next(freedom for freedom in movement.freedoms if chief in freedom.choices).choices
        power = [
            choice for choice in whole if choice in movement.mw and choice.kind in POWER and choice.t == t
        ]
        given_mw = sum(movement.mw[choice] * _bus(choice)[1] for choice in power)
        if abs(given_mw) < 1e-6:
            return
        own = {choice: movement.mw[choice] / given_mw for choice in whole if choice in movement.mw}
        loss = {
            choice: change_mw
            * (choice.cost - sum(prices.get(b, 0) * mw for b, mw in choice.supplies.items()))
            for choice, change_mw in own.items()
        }
        cause, why = _OFFERS[chief.kind]
        self._add(cause, name, sum(choice.cost * own[choice] for choice in power), why.format(name))
        for balance, coefficient in chief.supplies.items():
            if balance.kind == "limit":
                limit = self._wires.limits[balance.n]
                way = "uses" if coefficient * limit.direction > 0 else "frees"
                why = f"Each MW from {name} {way} {mw(abs(coefficient))} of {limit.title}"
                why += f", worth {per_mwh(limit.shadow_price)}"
                self._add("constraint_support", limit.name, -prices[balance] * coefficient, why)
        taken_mw = {balance: -each for balance, each in chief.supplies.items()}
        self._scarcity(name, taken_mw, "that supply comes out of the online reserves")
        for choice in (choice for choice in own if choice.kind == "reserve" and choice.t == t):
            change_mw = own[choice]
            how = (
                f"{name} {'gives up' if change_mw < 0 else 'gains'} {mw(abs(change_mw))} of {choice.product}"
            )
            scarcity = self._scarcity(choice.product, dict.fromkeys(choice.supplies, -change_mw), how)
            net = f"{'a further ' * bool(scarcity)}{per_mwh((scarcity - loss[choice]) / change_mw)}"
            self._add(
                "reserves", choice.product, loss[choice] - scarcity, f"Reserves: {how}, which nets it {net}"
            )
        for kind, cost in _COMMITMENT.items():
            amount = sum(loss[choice] for choice in own if choice.kind == kind)
            self._add("commitment", name, amount, f"{name}'s {cost} cost, as it is partly online")
        for kind, why in _LATER_NEEDS.items():
            self._add("later_need", name, sum(loss[c] for c in own if c.kind == kind), why.format(name))
        told = (*_COMMITMENT, *_LATER_NEEDS)
        others = [c for c in own if c.kind not in told and (c.t != t or c.kind not in (*POWER, "reserve"))]
        if others:
            self._elsewhere(name, {choice: own[choice] for choice in others}, sum(loss[c] for c in others))

    def _elsewhere(self, name: str, changes: dict[Choice, float], amount: float) -> None:
        """What one more MW now does to the resource in other intervals."""
        solve = self._balances.solve
        stored = any(choice.kind == "level" for choice in changes)
        power = [
            choice for choice, change_mw in changes.items() if choice.kind in POWER and abs(change_mw) > 0.005
        ]
        times = listed((label(solve.day.grid, solve.first + t) for t in sorted({c.t for c in power})), 3)
        if len(power) == 1:
            times += f", where the price is {dollars(self._balances.lmp[power[0].t, _bus(power[0])[0]])}"
            times += f" and its offer {dollars(power[0].cost)}" * (power[0].kind == "output")
        if not stored:
            tie = "its commitment or ramp limit" if solve.is_pricing_run else "its ramp limit"
            why = f"Ramping: {name} is tied by {tie} to {times or 'its reserves in other intervals'}"
            self._add("ramping", name, amount, why)
            return
        uses = [f"makes up at {times}"] * bool(power)
        uses += ["would have kept past the horizon"] * any(c.kind.endswith("target") for c in changes)
        why = (
            f"Stored energy: {name} uses energy that it {' or '.join(uses) or 'would have held as reserves'}"
        )
        self._add("stored_energy", name, amount, why)

    def _way(self, source: int, bus: int) -> None:
        """The difference between the prices at two buses."""
        wires, solve = self._wires, self._balances.solve
        parts = rows_at(solve, "prices", self._t).set_index("bus")[["energy", "loss"]]
        energy, loss = parts.loc[solve.buses[bus]] - parts.loc[solve.buses[source]]
        way, uses_mw = (
            f"from {solve.buses[source]} to {solve.buses[bus]}",
            wires.shift_factors[:, [source, bus]] @ [1, -1],
        )
        for limit, used_mw in sorted(
            zip(wires.limits, uses_mw, strict=True), key=lambda each: -abs(each[0].shadow_price * each[1])
        ):
            how = f"a MW {way} {'uses' if used_mw > 0 else 'frees'} {mw(abs(used_mw))} of {limit.title}"
            curves = self._balances.importing(self._t, limit.name)
            scarcity = self._scarcity(limit.title, dict.fromkeys(curves, used_mw * limit.direction), how)
            amount = used_mw * limit.shadow_price - scarcity
            worth = f"{'a further ' * bool(scarcity)}{per_mwh(amount / (used_mw or 1))}"
            worth = f"its penalty of {worth}" if limit.is_broken and not scarcity else worth
            self._add("congestion", limit.title, amount, f"Congestion: {how}, worth {worth}")
        self._add("islands", "", energy, f"The difference in energy price {way}, in another island")
        self._add("losses", "", loss, f"Losses {way}")

    def _ties(self, movement: Movement, chief: Choice) -> str:
        """A sentence on the marginal units that have the chief one's offer and price, and were not moved."""
        lmp, moved = self._balances.lmp[self._t], {choice.name for choice in movement.mw}
        tied = dict.fromkeys(
            choice.name
            for freedom in movement.freedoms
            for choice in freedom.choices
            if choice.kind == chief.kind == "output"
            and choice.t == self._t
            and choice.name not in moved
            and abs(choice.cost - chief.cost) + abs(lmp[_bus(choice)[0]] - lmp[_bus(chief)[0]]) < CENT
        )
        verb = "offer" if len(tied) > 1 else "offers"
        sentence = f"{listed(tied)} also {verb} at {per_mwh(chief.cost)}, and may share the move at no cost."
        return sentence * bool(tied)
