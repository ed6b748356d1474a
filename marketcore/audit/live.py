"""A day that ran live, against the intervals that were stored as it went."""

from collections.abc import Iterator

from marketcore.audit.finding import Finding, Where
from marketcore.checks.evidence import Evidence
from marketcore.checks.faults import Faults, outcome, shown
from marketcore.checks.live import held_starts
from marketcore.checks.matching import table_faults
from marketcore.errors import Fault
from marketcore.store import Store
from marketcore.store.intervals import interval_names, joined_table, read_interval
from marketcore.store.manifest import Manifest
from marketcore.store.sources import held_intervals

_BINDING = ("dispatch", "prices", "reserves", "reserve_prices", "commitment")


def live_findings(
    store: Store, manifest: Manifest, parent: Manifest, evidence: Evidence
) -> Iterator[Finding]:
    where = Where(manifest.basis.day, "real-time")
    yield from where.faults("held", _held(manifest, evidence))
    if manifest.revision == 1:  # a later one was cleared again, as a whole day
        yield from where.outcomes([outcome("live", _as_dispatched(store, manifest, parent, evidence))])


def _held(manifest: Manifest, evidence: Evidence) -> Faults:
    """A held interval is excused from most checks, so the manifest must own to it."""
    for start in sorted(set(held_starts(evidence)) ^ set(held_intervals(manifest.sources))):
        row = shown(evidence.grid.start + (start - evidence.grid.start), evidence.grid.timezone)
        yield Fault("solves", "and the manifest's `sources` disagree on whether it was held", row, "status")


def _as_dispatched(store: Store, manifest: Manifest, parent: Manifest, evidence: Evidence) -> Faults:
    place = store, manifest.basis.market, manifest.basis.day
    stored = {name: read_interval(*place, name) for name in interval_names(*place)}
    for interval in stored.values():
        number, earlier = int(interval.name[:3]), stored.get(interval.after or "")
        in_place = interval.start == evidence.grid.start + number * evidence.grid.step
        if not in_place or (int(earlier.name[:3]) if earlier else -1) != number - 1:
            yield Fault("interval", "does not follow a stored interval before it", interval.name)
            return
    whole = [each for each in stored.values() if each.start == evidence.grid.starts[-1]]
    if not whole:
        return
    chain = [max(whole, key=lambda interval: interval.finished_at)]
    corrected = [
        source.received_at for source in manifest.sources if source.correction and source.received_at
    ]
    if (
        max([parent.finished_at, *corrected]) > chain[0].finished_at
        or chain[0].finished_at > manifest.finished_at
    ):
        return
    while chain[-1].after:
        chain.append(stored[chain[-1].after])
    for name in _BINDING:
        dispatched = joined_table(store, name, chain[::-1])
        yield from table_faults(
            name, evidence.tables[name], dispatched, evidence.grid.timezone, "the live interval"
        )
