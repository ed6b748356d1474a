"""The faults that earlier versions had, and which stored days each may have touched.

A correction makes no day stale. `status` and `audit` name it, and `--redo` clears such a day again.
"""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import lru_cache

from marketcore.domain.case import Stage
from marketcore.pipeline import fault_signs as signs
from marketcore.store import Store
from marketcore.store.history import in_full
from marketcore.store.lineage import Day

REMEDY = "Clear it again with --redo"
_HOURLY: tuple[Stage, ...] = ("day-ahead", "reliability")
_CLEARING: tuple[Stage, ...] = (*_HOURLY, "real-time")


@dataclass(frozen=True)
class Correction:
    version: str  # the first without the fault
    stages: tuple[Stage, ...]  # those that must be cleared again to be rid of it
    fault: str
    sign: Callable[[signs.StoredStage], str | None]
    checks: tuple[str, ...] = ()  # the audit's checks that came with it, which an honest earlier day may fail
    checks_with_sign: tuple[str, ...] = ()  # those that it may fail only if it shows the sign


CORRECTIONS = (
    Correction(
        "0.2.0",
        ("reliability", "real-time"),
        "real time did not deliver what the plan counted on, or plan again when it failed",
        signs.shortage_in_real_time,
        checks=("avoidable_shedding",),
    ),
    Correction(
        "0.2.0",
        _CLEARING,
        "energy that did not exist could be scheduled",
        signs.overdrawn_energy,
        checks_with_sign=("energy_exists", "look_ahead:energy_exists"),
    ),
    Correction(
        "0.2.0",
        _CLEARING,
        "a target, self-schedule or must-run could shed load or break a limit",
        signs.wish_beside_a_shortage,
    ),
    Correction(
        "0.2.0",
        _CLEARING,
        "a line could be overloaded without bound, at the default penalties.line of 5,000",
        signs.overload_at_the_usual_penalty,
    ),
    Correction("0.2.0", _CLEARING, "an offer could lose to a default penalty", signs.offer_beyond_a_penalty),
    Correction(
        "0.2.0",
        _CLEARING,
        "flagged contingencies were not enforced by default",
        signs.unstudied_contingencies,
    ),
    Correction(
        "0.2.0", _CLEARING, "a penalty could set the price though nothing gave way", signs.price_of_a_penalty
    ),
    Correction("0.2.0", _CLEARING, "load could be shed to hold reserves", signs.shedding_beside_reserves),
    Correction(
        "0.2.0",
        _CLEARING,
        "load could be shed while demand response stood idle",
        signs.shedding_beside_demand_response,
    ),
    Correction("0.2.0", _HOURLY, "penalties diluted the gap, which hid waste", signs.penalty_in_the_gap),
    Correction("0.2.0", _HOURLY, "a solve was called optimal on an estimated bound", signs.estimated_bound),
    Correction(
        "0.2.0", _CLEARING, "a dead island carried a loop flow", signs.shedding_beside_a_phase_shifter
    ),
    Correction("0.2.0", _CLEARING, "ties went by name, not in proportion to size", signs.equal_prices),
    Correction(
        "0.2.0",
        ("settlement",),
        "make-whole cut a run at midnight, and paid for a restart after a trip",
        signs.make_whole_at_midnight_or_after_a_trip,
        checks=("make_whole_rule",),
    ),
    Correction(
        "0.2.0",
        ("settlement",),
        "a unit or store that real time moved off its award could be left with a loss",
        signs.moved_at_a_loss,
        checks=("make_whole_rule",),
    ),
)


@dataclass(frozen=True)
class Touch:
    """A fault that may have touched one stage of a day."""

    correction: Correction
    written_by: str
    sign: str


def predates(version: str, correction: Correction) -> bool:
    numbers = [[int(part) for part in re.findall(r"\d+", each)] for each in (version, correction.version)]
    return bool(numbers[0]) and numbers[0] < numbers[1]


def explaining(check: str, versions: dict[Stage, str], touches: Sequence[Touch]) -> Correction | None:
    """The correction whose fault makes an honest stage fail this check.

    `versions` are those of the stage and its parents, and `touches` the stage's own.
    """
    signed = [touch.correction for touch in touches]
    for correction in CORRECTIONS:
        old = any(predates(versions.get(stage, ""), correction) for stage in correction.stages)
        if (old and check in correction.checks) or (
            correction in signed and check in correction.checks_with_sign
        ):
            return correction
    return None


def in_words(found: Sequence[Touch]) -> str:
    """For one stage."""
    faults = "; ".join(touch.correction.fault for touch in found)
    cleared = f"cleared by marketcore {found[0].written_by}"
    return f"{cleared}, and a since-corrected fault may have touched it: {faults}. {REMEDY}"


class Corrections:
    """Looks over a store's days. They share their standing tables, so the latest that were read are kept."""

    def __init__(self, store: Store) -> None:
        self._store, self._read = store, lru_cache(64)(store.table)

    def touching(self, day: Day) -> dict[Stage, list[Touch]]:
        """By stage, for those that may be touched. A day of today's version reads nothing."""
        due = [
            (stage, correction)
            for stage, manifest in day.items()
            for correction in CORRECTIONS
            if stage in correction.stages and predates(manifest.version, correction)
        ]
        whole = {stage: in_full(self._store, manifest) for stage, manifest in day.items() if due}
        stored = {stage: signs.StoredStage(self._read, whole, stage) for stage in whole}
        found: dict[Stage, list[Touch]] = {}
        for stage, correction in due:
            if sign := correction.sign(stored[stage]):
                found.setdefault(stage, []).append(Touch(correction, day[stage].version, sign))
        return found
