"""Real time, one stored interval after another."""

import logging
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from functools import cached_property
from typing import TYPE_CHECKING

import pandas as pd

from marketcore.domain.case import DayInputs, first_stage, resting_mw, time_column
from marketcore.domain.schema import Tables
from marketcore.domain.timegrid import HOUR_MIN
from marketcore.errors import SolveError
from marketcore.pipeline.clock import on_the_clock
from marketcore.pipeline.run import Job, StageRun, require_pass
from marketcore.store.digest import json_digest
from marketcore.store.intervals import Interval, add_interval, interval_names, joined_table, read_interval
from marketcore.store.parquet import pack
from marketcore.store.running import running
from marketcore.store.sources import Source

if TYPE_CHECKING:
    from marketcore.stages.mitigated import MitigatedRealTime

_log = logging.getLogger(__name__)
_BATCH = 24  # intervals that are gated together while catching up


class LiveDay:
    def __init__(self, job: Job) -> None:
        self._job, self._store, self._grid = job, job.store, job.inputs.real_time_grid
        self._where = job.store, job.basis.market, job.basis.day
        self._names = _names(job)
        self._per_hour = HOUR_MIN // self._grid.step_min
        self._replanned: dict[int, Tables] = {}  # by stored interval; empty if it made no plan

    def count_stored(self) -> int:
        present = interval_names(*self._where)
        return next((n for n, name in enumerate(self._names) if name not in present), len(self._names))

    def run_to(self, end: int) -> StageRun | None:
        """Dispatch and store the intervals before `end`, and publish the day if that is all of them."""
        job = self._job
        self._store.prepare()
        with running(*self._where, "real-time"), job.keeping_evidence():
            while (first := self.count_stored()) < end:
                job.gate_inputs()
                self._run(first, min(end, first + _BATCH))
            if first < self._grid.count:
                return None
            job.gate_inputs()
            intervals = self._read(0, first)
            job.tables = self._joined(intervals)
            job.gate_results()
        job.sources += [
            Source(table="dispatch", origin="held", intervals=(interval.start,), error=interval.held)
            for interval in intervals
            if interval.held
        ]
        return job.publish()

    def _run(self, first: int, end: int) -> None:
        from marketcore.checks.gates import interval_gate
        from marketcore.stages.replan import latest_replan

        job, hour = self._job, first // self._per_hour
        # The checks take up the day at the start of an hour, so its earlier intervals come along.
        earlier = [
            self._joined([found])
            for found in self._read(max(min(hour * self._per_hour, first - 1), 0), first)
        ]
        new: list[tuple[Tables, str | None]] = []
        last, replan = earlier[-1] if earlier else None, self._latest_replan(first)
        for interval in range(first, end):
            so_far = [*earlier, *(tables for tables, _ in new)]
            decided = so_far[-into_hour]["mitigation"] if (into_hour := interval % self._per_hour) else None
            new.append(self._dispatch(interval, last, decided, replan))
            last = new[-1][0]
            replan = latest_replan(last, self._grid.end) or replan
            job.on_interval(interval + 1, self._grid.count)
        parts = [*earlier[len(earlier) - first % self._per_hour :], *(tables for tables, _ in new)]
        job.tables = {name: pd.concat([part[name] for part in parts], ignore_index=True) for name in parts[0]}
        job.tables |= {"initial_state": parts[0]["initial_state"], "final_state": parts[-1]["final_state"]}
        # The checks also need the plan that was in force when the hour began.
        for name, rows in (self._latest_replan(hour * self._per_hour) or {}).items():
            job.tables[name] = pd.concat([rows, job.tables[name]], ignore_index=True)
        job.gates["output"] = outcomes = interval_gate(job.inputs, hour, end, job.tables, job.parents)
        require_pass(
            f"Real time on {job.basis.day} failed its gate at interval {first + 1} or after.", outcomes
        )
        for interval, (tables, held) in enumerate(new, first):
            packed = {name: pack(name, table) for name, table in tables.items()}
            record = Interval(
                name=self._names[interval],
                after=self._names[interval - 1] if interval else None,
                start=self._grid.starts[interval].to_pydatetime(),
                results={name: table.entry for name, table in packed.items()},
                held=held,
                gates=tuple(outcome.name for outcome in outcomes),
                finished_at=datetime.now(UTC),
            )
            if not add_interval(*self._where, record, [table.data for table in packed.values()]):
                winner = read_interval(*self._where, record.name)
                if any(table.digest != record.results[name].digest for name, table in winner.results.items()):
                    return  # what follows must start from the other writer's interval
            elif held:
                when = on_the_clock(job.inputs.settings, record.start)
                _log.warning("The interval at %s holds the last dispatch and prices. %s", when, held)

    @cached_property
    def _real_time(self) -> "MitigatedRealTime":
        from marketcore.stages.mitigated import MitigatedRealTime

        return MitigatedRealTime(self._job.inputs, self._job.parents["reliability"])

    def _dispatch(
        self, interval: int, last: Tables | None, decided: pd.DataFrame | None, replan: Tables | None
    ) -> tuple[Tables, str | None]:
        """The interval's tables, and why it was held if it was."""
        from marketcore.stages.holding import hold
        from marketcore.stages.rows import tables_of
        from marketcore.stages.state import read_state, resolved, state_table

        job, market, held = self._job, self._real_time.market, None
        assert job.start
        state = read_state(last["final_state"] if last else job.start.state, job.inputs, market)
        if last:  # as it was left, with no limit applied anew
            state = replace(state, energy_mwh=last["final_state"]["energy_mwh"].to_numpy(), replan=replan)
        try:
            rows, after = self._real_time.dispatch(interval, state, decided)
            tables = tables_of([rows])
        except SolveError as error:
            if (last := last or self._day_before()) is None:
                error.add_note("There is no earlier interval to hold.")
                raise
            (tables, after), held = hold(job.inputs, market, interval, last, state), str(error)
        opening = resolved(state, after.status_h > 0) if interval == 0 else state
        states = {"initial_state": state_table(opening, market), "final_state": state_table(after, market)}
        return tables | states, held

    def _latest_replan(self, end: int) -> Tables | None:
        """The rows of the last plan that was made within the day, before this interval."""
        from marketcore.stages.replan import REPLAN_TABLES

        for interval in reversed(range(end)):
            if interval not in self._replanned:
                results = read_interval(*self._where, self._names[interval]).results
                made = "replans" in results and results["replans"].rows > 0
                tables = {name: self._store.table(name, results[name]) for name in REPLAN_TABLES if made}
                self._replanned[interval] = tables
            if self._replanned[interval]:
                return self._replanned[interval]
        return None

    def _day_before(self) -> Tables | None:
        basis = self._job.basis
        if not basis.start or basis.start.mode != "follow" or not basis.start.after:
            return None
        day, revision = basis.day - timedelta(days=1), basis.start.after.revision
        return self._store.results(self._store.manifest(basis.market, day, "real-time", revision))

    def _read(self, first: int, end: int) -> list[Interval]:
        return [read_interval(*self._where, name) for name in self._names[first:end]]

    def _joined(self, intervals: list[Interval]) -> Tables:
        from marketcore.checks.gates import result_names

        return {name: joined_table(self._store, name, intervals) for name in result_names("real-time")}


def _names(job: Job) -> list[str]:
    """A name for each interval that changes with all that it depends on, but not with later actuals."""
    basis, grid = job.basis, job.inputs.real_time_grid
    timed = {
        name: column
        for name in job.inputs.tables
        if first_stage(name) == "real-time" and (column := time_column(name))
    }
    rows: list[list[str]] = [[] for _ in range(grid.count)]
    for name, column in timed.items():
        table = _telling_rows(name, job.inputs)
        at = grid.position(table[column].fillna(grid.start)).clip(0, grid.count - 1)
        for interval, row in zip(at, table.astype("str").itertuples(index=False), strict=True):
            rows[interval].append(json_digest([name, *map(str, row)]))
    digest = json_digest(
        {
            "settings": basis.settings,
            "look_ahead_h": basis.look_ahead_h,
            "inputs": {name: table.digest for name, table in basis.inputs.items() if name not in timed},
            "start": basis.start and basis.start.state.digest,
            "parents": [parent.digest for parent in basis.parents],
        }
    )
    names = []
    for interval, own in enumerate(rows):
        digest = json_digest([digest, own])
        names.append(f"{interval:03}-{digest[:32]}")
    return names


def _telling_rows(name: str, inputs: DayInputs) -> pd.DataFrame:
    """A resource's first actual fills in the whole day with what held anyway, which is no change."""
    table = inputs[name]
    resting = resting_mw(name, inputs.tables)
    return table[table["mw"] != table.iloc[:, 1].map(resting)] if resting else table
