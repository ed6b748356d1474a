"""The audit of one revision's tables."""

from collections.abc import Iterator

import pandas as pd

from marketcore.audit.certificate import certificate_outcomes
from marketcore.audit.finding import Finding, Where
from marketcore.audit.ledger import ledger_outcomes
from marketcore.audit.lineage import linked
from marketcore.audit.live import live_findings
from marketcore.audit.look_ahead import look_ahead_outcomes, steps_of
from marketcore.audit.objective import objective
from marketcore.audit.promise import avoidable_shedding
from marketcore.audit.starts import start_faults
from marketcore.audit.timing import closed_input_faults, timing_findings
from marketcore.audit.values import value_faults
from marketcore.checks.differences import differences
from marketcore.checks.evidence import Evidence
from marketcore.checks.faults import outcome
from marketcore.checks.gates import result_outcomes
from marketcore.checks.inputs import references, series
from marketcore.checks.mitigation import as_cleared
from marketcore.checks.pricing_rules import as_restricted
from marketcore.domain.case import DayInputs, input_names
from marketcore.domain.gate import GateOutcome
from marketcore.domain.read_only import read_only_typed
from marketcore.domain.schema import Tables, schema
from marketcore.domain.settings import Settings
from marketcore.errors import Fault
from marketcore.store import Store
from marketcore.store.carried import OPEN_RUNS, opening_table
from marketcore.store.contents import readable_results
from marketcore.store.digest import table_digest
from marketcore.store.manifest import Manifest, StoredTable


class Reader:
    """A day's stages share tables, and each is read and checked once."""

    def __init__(self, store: Store) -> None:
        self.store = store
        self._tables: dict[tuple[str, StoredTable | None], pd.DataFrame] = {}
        self._outcomes: dict[tuple[str, StoredTable | None], list[GateOutcome]] = {}

    def table(self, name: str, entry: StoredTable | None) -> pd.DataFrame:
        if (name, entry) not in self._tables:
            self._tables[name, entry] = read_only_typed(name, self.store.table(name, entry))
        return self._tables[name, entry]

    def results(self, manifest: Manifest) -> Tables:
        return {name: self.table(name, manifest.results.get(name)) for name in readable_results(manifest)}

    def inputs(self, manifest: Manifest) -> DayInputs:
        basis = manifest.basis
        tables = {name: self.table(name, basis.inputs.get(name)) for name in input_names(basis.stage)}
        return DayInputs(basis.day, Settings.stored(basis.settings), basis.look_ahead_h, tables)

    def outcomes(self, name: str, entry: StoredTable | None, timezone: str) -> list[GateOutcome]:
        """The table against its entry and its schema."""
        if (name, entry) not in self._outcomes:
            rows = self.table(name, entry)
            found = self._outcomes[name, entry] = [outcome("schema", value_faults(name, rows, timezone))]
            if entry and (entry.rows, entry.digest) != (len(rows), table_digest(schema(name), rows)):
                found.append(
                    outcome("digest", [Fault(name, "its rows are not those of the manifest's digest")])
                )
        return self._outcomes[name, entry]


def stage_findings(reader: Reader, manifest: Manifest) -> Iterator[Finding]:
    """Tables that break their schemas, or lack rows, are checked no further."""
    store, basis, start = reader.store, manifest.basis, manifest.basis.start
    where, inputs = Where(basis.day, basis.stage), reader.inputs(manifest)
    tables = [(name, basis.inputs.get(name)) for name in inputs.tables] + list(manifest.results.items())
    tables += [(opening_table(basis.stage), start.state)] if start else []
    found = [each for table in tables for each in reader.outcomes(*table, inputs.settings.timezone)]
    if _passed(found, "schema"):
        found += [outcome("references", references(inputs)), outcome("series", series(inputs))]
    yield from where.outcomes(found)
    if not _passed(found, "schema", "references", "series"):
        return

    parents = {link.stage: linked(store, manifest, link) for link in basis.parents}
    cleared_on = {stage: reader.inputs(parent) for stage, parent in parents.items()}
    yield from timing_findings(store, manifest, inputs)
    for stage, parent in parents.items():
        yield from where.faults("timing", closed_input_faults(manifest, inputs, parent, cleared_on[stage]))
    built_on = {stage: reader.results(parent) for stage, parent in parents.items()}
    evidence = Evidence(basis.stage, inputs, reader.results(manifest), built_on)
    yield from where.outcomes(found := result_outcomes(evidence))
    if not _passed(found, "rows", "restricted:rows"):
        return
    if start and basis.stage != "settlement":
        given = reader.table("initial_state", start.state)
        yield from where.outcomes([outcome("start", start_faults(evidence, start.mode, given))])
    if basis.stage == "real-time":
        yield from live_findings(store, manifest, parents["reliability"], evidence)
        yield from where.outcomes([outcome("avoidable_shedding", avoidable_shedding(evidence))])
    if basis.stage == "settlement":
        carried = reader.table(OPEN_RUNS, start.state) if start else None
        yield from where.outcomes(ledger_outcomes(evidence, cleared_on, carried, manifest.version))
        if manifest.revision > 1:
            last = store.manifest(basis.market, basis.day, basis.stage, manifest.revision - 1)
            before = reader.table("statements", last.results["statements"])
            changes = differences(before, evidence["statements"], evidence["differences"])
            yield from where.outcomes([outcome("differences", changes)])
    else:
        yield from where.outcomes(_optimality(as_restricted(as_cleared(evidence)), manifest.version))


def _optimality(cleared: Evidence, version: str) -> list[GateOutcome]:
    steps = steps_of(cleared)
    found = (
        look_ahead_outcomes(steps)
        if cleared.stage == "real-time"
        else [outcome("objective", objective(cleared))]
    )
    if _passed(found, "look_ahead:rows"):
        found += certificate_outcomes(steps, version)
    for step in steps:
        step.forget_views()
    return found


def _passed(outcomes: list[GateOutcome], *checks: str) -> bool:
    return not any(each.faults for each in outcomes if each.name in checks)
