"""What a stage is waiting for, and what has been submitted since it ran, with no case at hand."""

from datetime import UTC, date, datetime

from marketcore.domain.case import STAGES, Stage, input_names
from marketcore.domain.schema import input_schemas
from marketcore.errors import InputError
from marketcore.pipeline.known import Known
from marketcore.pipeline.operation import Operation
from marketcore.readers.findings import Findings
from marketcore.readers.series import split_series
from marketcore.readers.table_case import SERIES, TableCase
from marketcore.store import Store
from marketcore.store.intervals import interval_names
from marketcore.store.lineage import Day
from marketcore.store.manifest import Manifest
from marketcore.store.submissions import Submission, remembered_case


class Watcher(Operation):
    """The schedule of the case that last ran."""

    @classmethod
    def of(cls, store: Store, market: str) -> "Watcher | None":
        remembered = remembered_case(store, market)
        return cls(store, TableCase(*remembered, {})) if remembered else None

    def held_up_by(self, day: date, stage: Stage, stored: Day) -> str | None:
        """The clock or a late input."""
        now = datetime.now(UTC)
        if (reason := self._before_it_starts(day, stage, now, stored)) or stage != "real-time":
            return reason
        known = Known(self.store, self.case, day, stage)
        due, reason = self._due_intervals(known, day, now)
        done = len({name.partition("-")[0] for name in interval_names(self.store, self.market, day)})
        if not done:
            return None if due else reason
        reason = reason if reason and done >= due else "a run to go on"
        return f"{reason}; {done} of {known.grid.count} intervals are stored"

    def _corrected_parent(self, day: date, stage: Stage, stored: Day) -> None:
        return None  # it needs the case; `unused_submission` tells the same

    def _day_before(self, day: date, stage: Stage, stored: Day) -> str | None:
        return super()._day_before(day, stage, stored) if stage == "settlement" else None


def unused_submission(store: Store, manifest: Manifest, submitted: dict[int, Submission]) -> str | None:
    """Says so if one of these submissions would change the stage's inputs."""
    basis, used = manifest.basis, {source.submission for source in manifest.sources}
    unused = {
        part.table: number
        for number, submission in submitted.items()
        for part in submission.parts
        if number not in used
        and part.table in input_names(basis.stage)
        and STAGES.index(part.known_to) <= STAGES.index(basis.stage)
    }
    if not unused:
        return None
    # The inputs that the stage used stand in for the case. Laying a submission over them twice does no harm.
    had = store.inputs(basis)
    series = {
        name: split_series(rows, input_schemas()[name].key[1], name, had.settings.timezone, Findings())
        for name, rows in had.tables.items()
        if name in SERIES and len(rows)
    }
    case = TableCase(had.settings, {n: rows for n, rows in had.tables.items() if n not in SERIES}, series)
    try:
        before, after = case.day_inputs(basis.day), Known(store, case, basis.day, basis.stage).inputs()
        unused = {name: number for name, number in unused.items() if not before[name].equals(after[name])}
    except InputError:
        pass  # then the submission is not what the stage used
    return next(
        (f"submission {number} has changed the input {name}" for name, number in unused.items()), None
    )
