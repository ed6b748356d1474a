"""What a resource could change, and which of those changes the prices leave it indifferent to.

At an optimum, no change that a resource's limits allow gains at the prices. Those that also lose nothing make
it marginal: they keep to every limit that has a multiplier, and do not cross those that have none.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.linalg import null_space
from scipy.optimize import nnls
from scipy.sparse.csgraph import connected_components

from marketcore.checks.evidence import Array
from marketcore.checks.faults import MW_TOLERANCE

LEAST_PRICE = 0.002  # $/MWh: below this, a price or a multiplier is rounding
_SUPPORTED = 0.0075  # $/MWh: the most by which a price may miss what a choice costs


class Balance(NamedTuple):
    """Something of which supply meets demand at a price."""

    kind: str  # bus, limit, requirement, climb, or an ORDC's online or total reserves
    t: int
    n: int


@dataclass(eq=False)
class Choice:
    """One variable, in MW. `cost` is in $/MWh, and `supplies` says what each MW adds to each balance."""

    kind: str
    name: str
    t: int
    cost: float = 0.0
    supplies: Mapping[Balance, float] = field(default_factory=dict)
    product: str = ""
    curvature: float = 0.0  # the rise in `cost` for each MW


@dataclass(frozen=True, slots=True)
class Amount:
    """A linear function of choices, and its stored value."""

    value: float = 0.0
    terms: Mapping[Choice, float] = field(default_factory=dict)

    def __add__(self, other: "Amount | float") -> "Amount":
        if not isinstance(other, Amount):
            return Amount(self.value + other, self.terms)
        terms = dict(self.terms)
        for choice, weight in other.terms.items():
            terms[choice] = terms.get(choice, 0.0) + weight
        return Amount(self.value + other.value, terms)

    def __mul__(self, factor: float) -> "Amount":
        return Amount(self.value * factor, {choice: weight * factor for choice, weight in self.terms.items()})

    def __sub__(self, other: "Amount | float") -> "Amount":
        return self + other * -1.0


@dataclass(frozen=True, eq=False)
class Freedom:
    """Changes x to some choices cost nothing at the prices if `held @ x == 0` and `capped @ x <= 0`."""

    choices: list[Choice]
    held: Array
    capped: Array
    doubtful: bool  # something that is not stored bears on them


class Room:
    """Some choices of one resource, and those of its own limits that they have reached."""

    def __init__(self, prices: Mapping[Balance, float]) -> None:
        self._prices = prices
        self._choices: list[Choice] = []
        self._reached: list[Mapping[Choice, float]] = []

    def choose(self, choice: Choice, value: float, low: float = 0.0, high: float = np.inf) -> Amount:
        self._choices.append(choice)
        if value < low + MW_TOLERANCE:
            self._reached.append({choice: -1.0})
        if value > high - MW_TOLERANCE:
            self._reached.append({choice: 1.0})
        return Amount(value, {choice: 1.0})

    def at_most(self, amount: Amount, most: Amount | float) -> None:
        if amount.value > (most.value if isinstance(most, Amount) else most) - MW_TOLERANCE:
            terms = (amount - most).terms
            if any(terms.values()):
                self._reached.append(terms)

    def at_least(self, amount: Amount, least: Amount | float) -> None:
        self.at_most(amount * -1.0, least * -1.0)

    def hold(self, amount: Amount) -> None:
        self.at_most(amount, amount.value)
        self.at_least(amount, amount.value)

    def worth_of_floor(self, amount: Amount) -> float:
        """The multiplier of a floor under this amount. Zero if the prices fit without one."""
        if not amount.terms or np.abs(self._fitted(self._reached)[2]).max() <= _SUPPORTED:
            return 0.0
        return float(self._fitted([*self._reached, (amount * -1.0).terms])[1][-1])

    @cached_property
    def _fit(self) -> tuple[Array, Array, Array]:
        return self._fitted(self._reached)

    def _fitted(self, reached: list[Mapping[Choice, float]]) -> tuple[Array, Array, Array]:
        """The limits, their multipliers, and the part of each choice's loss that none accounts for."""
        place = {choice: n for n, choice in enumerate(self._choices)}
        limits = np.zeros((len(reached), len(place)))
        for row, terms in zip(limits, reached, strict=True):
            row[[place[choice] for choice in terms]] = list(terms.values())
        earned = [sum(self._prices.get(b, 0) * mw for b, mw in c.supplies.items()) for c in self._choices]
        loss = np.array([choice.cost for choice in self._choices]) - earned
        multipliers = nnls(limits.T, -loss, maxiter=30 * len(limits))[0] if len(limits) else np.zeros(0)
        return limits, multipliers, loss + multipliers @ limits

    def freedoms(self, trusting: bool) -> Iterator[Freedom]:
        """Where something that is not stored holds a choice, it stays put, unless `trusting`."""
        if not self._choices:
            return
        limits, multipliers, unexplained = self._fit
        priced, doubtful = multipliers > LEAST_PRICE, np.abs(unexplained) > _SUPPORTED
        if trusting:
            priced |= limits[:, doubtful].any(axis=1)
        held = np.vstack([limits[priced], np.eye(len(doubtful))[doubtful & (not trusting)]])
        free = ~held[np.count_nonzero(held, axis=1) == 1].any(axis=0)
        if free.any() and held[:, free].any():
            free[free] = np.abs(null_space(held[:, free], 1e-9)).sum(axis=1) > 1e-7
        places = np.flatnonzero(free)
        group = np.zeros(len(places), dtype=int)
        if len({self._choices[n].t for n in places}) > 1:
            touches = (limits[:, places] != 0) * 1.0
            group = connected_components(touches.T @ touches, directed=False)[1]
        for own in (places[group == each] for each in set(group.tolist())):
            kept, capped = held[:, own], limits[~priced][:, own]
            yield Freedom(
                [self._choices[n] for n in own],
                kept[kept.any(axis=1)],
                capped[capped.any(axis=1)],
                bool(doubtful[own].any()),
            )
