"""One clearing's tests in turn: conduct, pivotal supplier and impact."""

from collections.abc import Callable, Collection
from dataclasses import dataclass
from functools import cache

import numpy as np
import pandas as pd

from marketcore.domain.arrays import Flags, Indices
from marketcore.domain.settings import Mitigation
from marketcore.mitigation.conduct import ALL_DAY, Conduct, Offer
from marketcore.mitigation.impact import ImpactTest, Rise
from marketcore.mitigation.pivotal import Pivot, PivotalTest, Supply
from marketcore.mitigation.records import Record
from marketcore.mitigation.trial import Trial
from marketcore.model.market import Market


@dataclass(frozen=True)
class Findings:
    mitigated: frozenset[Offer]
    decisions: list[Record]
    pivotal: list[Record]


@dataclass(frozen=True)
class Examination:
    rule: Mitigation
    market: Market
    conduct: Conduct
    pivotal: PivotalTest
    supply: Supply
    hours: Indices  # the hour of each tested period
    paid_periods: int  # those over which make-whole is counted
    committed: Collection[str] = ()  # units whose commitment and make-whole an earlier stage settled
    forecast: Callable[[], Supply] | None = None  # what a trial's plan has to meet

    def run(self, clear: Callable[[frozenset[Offer]], Trial], carried: frozenset[Offer]) -> Findings:
        """`clear` gives the result with some offers at reference, and is asked once for each such set.

        Mitigation can make another limit bind, so the tests are repeated until they mitigate no more.
        """
        clear, units = cache(clear), pd.Index(self.market.names[: len(self.market.fleet)])
        failing = [offer for offer in self.conduct.failures if offer.hour in (ALL_DAY, *self.hours.tolist())]
        outcomes: dict[Offer, Record] = {offer: {"reason": "not_pivotal"} for offer in failing}
        for offer in failing:
            if offer in carried:
                outcomes[offer] = {"reason": "carried"}
            elif offer.hour == ALL_DAY and offer.resource in self.committed:
                outcomes[offer] = {"reason": "committed_day_ahead"}
        tested = {
            offer: self._periods(offer) for offer in failing if outcomes[offer]["reason"] == "not_pivotal"
        }
        suspects = np.zeros(self.supply.available_mw.shape, dtype=bool)
        for offer, periods in tested.items():
            suspects[units.get_loc(offer.resource)] |= periods
        mitigated: frozenset[Offer] = carried
        pivots: list[Pivot] = []
        while True:
            trial = clear(mitigated)
            pivots += self.pivotal.pivots(self.supply, trial, suspects)
            pivots += self._needed_by_plan(trial.plan, suspects)
            examined = {}
            for offer in (offer for offer in tested if offer not in mitigated):
                unit = units.get_loc(offer.resource)
                if needing := [each for each in pivots if each.units[unit] and tested[offer][each.period]]:
                    examined[offer] = unit, needing
            if not examined:
                break
            reference = clear(mitigated | set(examined))
            impact = ImpactTest(self.rule, trial, reference, self.paid_periods)
            rises = {
                offer: impact.worst(unit, needing, offer.resource not in self.committed)
                for offer, (unit, needing) in examined.items()
            }
            outcomes |= {offer: self._outcome(rise, reference) for offer, rise in rises.items()}
            if not (failed := {offer for offer, rise in rises.items() if rise.fails}):
                break
            mitigated |= failed
        decisions = [self._decision(offer, offer in mitigated) | outcomes[offer] for offer in failing]
        return Findings(mitigated, decisions, self._pivotal(pivots))

    def _needed_by_plan(self, plan: Trial | None, suspects: Flags) -> list[Pivot]:
        """A unit that reliability adds is there for the forecast, which the load bid in may not show."""
        if plan is None or self.forecast is None or not (added := suspects & plan.made_whole).any():
            return []
        pivots = self.pivotal.pivots(self.forecast(), plan, added)
        return [pivot for pivot in pivots if (pivot.units & added[:, pivot.period]).any()]

    def _periods(self, offer: Offer) -> Flags:
        return np.asarray((self.hours == offer.hour) | (offer.hour == ALL_DAY))

    def _decision(self, offer: Offer, mitigated: bool) -> Record:
        failure = self.conduct.failures[offer]
        return {
            "hour": max(offer.hour, self.hours[0]),
            "resource": offer.resource,
            "part": offer.part,
            "decision": "mitigated" if mitigated else "left",
            "step": failure.step,
            "offered": failure.offered,
            "reference": failure.reference,
        }

    def _finding(self, pivot: Pivot) -> Record:
        return {
            "hour": self.hours[pivot.period],
            "constraint": pivot.constraint,
            "contingency": pivot.contingency,
            "shortfall_mw": round(pivot.shortfall_mw, 6),
        }

    def _outcome(self, rise: Rise, reference: Trial) -> Record:
        return self._finding(rise.pivot) | {
            "reason": rise.kind if rise.fails else "no_impact",
            "bus": rise.bus,
            "price_as_offered": rise.as_offered,
            "price_at_reference": rise.at_reference,
            "scarcity_price": reference.scarcity_price[rise.pivot.period],
        }

    def _pivotal(self, pivots: list[Pivot]) -> list[Record]:
        """The largest shortfall of each hour, supplier and limit."""
        largest = {
            (self.hours[pivot.period], pivot.participant, pivot.constraint, pivot.contingency): pivot
            for pivot in sorted(pivots, key=lambda pivot: pivot.shortfall_mw)
        }
        return [self._finding(pivot) | {"participant": pivot.participant} for pivot in largest.values()]
