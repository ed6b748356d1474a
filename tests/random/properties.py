"""All that must hold for a random market."""

import traceback
from collections.abc import Collection, Iterator
from dataclasses import replace
from typing import NamedTuple
from unittest.mock import patch

from marketcore.audit import audit_day
from marketcore.errors import InputError
from marketcore.store import Store
from marketcore.studies.again import with_settings
from marketcore.studies.hindsight import with_hindsight
from tests.random.brute_force import false_bounds
from tests.random.draws import Draws, seeded
from tests.random.generator import random_market
from tests.random.market import PLAIN
from tests.random.promises import broken_promises
from tests.random.renamed import renaming_changes
from tests.random.running import Memory, SettledDay, as_case, settle

PROPERTIES = ("settles", "audit", "promises", "bound", "hindsight", "renaming")


class Failure(NamedTuple):
    property: str
    kind: str
    message: str

    def __str__(self) -> str:
        return f"{self.property} | {self.kind} | {' '.join(self.message.split())[:300]}"


def failures_of_seed(seed: int, properties: Collection[str] = PROPERTIES) -> list[Failure]:
    return failures(seeded(seed), properties)


def failures(draws: Draws, properties: Collection[str] = PROPERTIES) -> list[Failure]:
    """The first failure of each kind."""
    first: dict[tuple[str, str], Failure] = {}
    for failure in _failures(draws, properties):
        first.setdefault(failure[:2], failure)
    return list(first.values())


def _failures(draws: Draws, properties: Collection[str]) -> Iterator[Failure]:
    market, store = random_market(draws), Store(Memory())
    # The dearest properties take one of the two days, and hindsight only in one market of five.
    renamed_day = draws.pick("renamed_day", market.days)
    names_seed = draws.pick("names", range(100))
    hindsight_day = draws.pick("hindsight_day", [*market.days, *[None] * 8])
    try:
        case = as_case(market)
        inputs = [case.day_inputs(date) for date in market.days]
    except InputError as error:
        yield Failure("valid", "refused", str(error))
        return
    for day_inputs in inputs:
        try:
            day = settle(store, day_inputs)
        except Exception as error:
            yield _unsettled(store, day_inputs.day, error)
            return
        checks = {"audit": _audit_findings(day), "promises": broken_promises(day)}
        if market.features <= PLAIN and len(market.tables["branches"]) <= 1:  # losses alone bring a mesh
            checks["bound"] = false_bounds(day)
        if day_inputs.day == hindsight_day:
            checks["hindsight"] = _beats_hindsight(day)
        if day_inputs.day == renamed_day:
            checks["renaming"] = renaming_changes(day, names_seed)
        for name, found in checks.items():
            try:
                for kind, message in found if name in properties else ():
                    yield Failure(name, kind, f"{day_inputs.day}: {message}")
            except Exception as error:
                yield Failure(name, _raised_at(error), f"{day_inputs.day}: {error}")


def _audit_findings(day: SettledDay):
    """Without the audit's repeat of the output gates, which these very tables have just passed."""
    with patch("marketcore.audit.stage.result_outcomes", return_value=[]):
        found = audit_day(day.store, "random", day.inputs.day)
    for finding in found:
        if finding.check != "avoidable_shedding":  # it is listed among the promises
            yield f"{finding.stage} {finding.check}", f"{finding.table} {finding.row}: {finding.cause}"


def _beats_hindsight(day: SettledDay):
    """Real time's schedule is one of hindsight's, so it cannot cost less than the bound."""
    evidence = day.evidence("real-time")
    evidence = replace(
        evidence, inputs=with_settings(evidence.inputs, solver={"gap": 0.2, "time_limit_s": 2})
    )
    for name, case in with_hindsight(evidence, lambda news: None).items():
        total, bound = case.measures["total cost"], case.measures["bound"]
        if total < bound - 0.05 - 1e-6 * abs(total):
            yield f"below the {name} bound", f"a schedule costs {total:.2f}, but the bound is {bound:.2f}"


def _unsettled(store: Store, date, error: Exception) -> Failure:
    for attempt in store.failures("random", date):
        failed = [outcome for gate in attempt.gates.values() for outcome in gate if outcome.faults]
        if failed:
            return Failure(
                "settles", f"{attempt.basis.stage} gate {failed[0].name}", f"{date}: {failed[0].faults[0]}"
            )
        return Failure("settles", f"{attempt.basis.stage} {_raised_at(error)}", f"{date}: {error}")
    return Failure("settles", _raised_at(error), f"{date}: {error}")


def _raised_at(error: Exception) -> str:
    frames = traceback.extract_tb(error.__traceback__)
    ours = [frame for frame in frames if "site-packages" not in frame.filename]
    return f"{type(error).__name__} in {ours[-1].name}"
