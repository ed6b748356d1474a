"""What each revision says that it was built on, against the manifests themselves."""

import re
from collections.abc import Iterator
from datetime import date, timedelta

from pydantic import ValidationError

from marketcore.audit.finding import Finding, Where
from marketcore.domain.case import STAGES, Stage, input_names
from marketcore.domain.settings import Settings
from marketcore.errors import StoreError
from marketcore.store import Store
from marketcore.store.carried import closing_table, opening_table
from marketcore.store.contents import due_results
from marketcore.store.lineage import Day, why_stale
from marketcore.store.manifest import Link, Manifest
from marketcore.store.store import _manifest_key
from marketcore.store.warm_up import warm_up_store

# Stated here again, so that a fault in the pipeline's own graph would show.
_BUILT_ON: dict[Stage, set[Stage]] = {
    "day-ahead": set(),
    "reliability": {"day-ahead"},
    "real-time": {"reliability"},
    "settlement": {"reliability", "real-time"},
}
_FOLLOWS: dict[Stage, Stage] = {
    "day-ahead": "reliability",
    "real-time": "real-time",
    "settlement": "settlement",
}
_STATED_DIGEST = re.compile(rb'\n "digest": "(\w*)"')  # the manifest's own; its tables' are indented further
_Read = dict[tuple[date, Stage, int], Manifest]


def linked(store: Store, manifest: Manifest, link: Link) -> Manifest:
    """The revision that one of the manifest's links names."""
    basis = manifest.basis
    source = warm_up_store(store, link.warm_up_from, basis.day) if link.warm_up_from else store
    return source.manifest(basis.market, link.day, link.stage, link.revision)


def trace(store: Store, market: str, day: date) -> tuple[dict[Stage, Manifest], list[Finding]]:
    """The day's latest revisions that can be read, and what is wrong with any revision's lineage."""
    latest: dict[Stage, Manifest] = {}
    found: list[Finding] = []
    read: _Read = {}
    counts = store.revisions(market, day)
    for stage in (stage for stage in STAGES if (day, stage) in counts):
        where, last = Where(day, stage), counts[day, stage]
        for revision in range(1, last + 1):
            key = _manifest_key(market, day, stage, revision)
            if (data := store.objects.read(key)) is None:
                found.append(
                    where.found("lineage", "manifest", f"is missing, though revision {last} is there", key)
                )
                break
            try:
                manifest = store.manifest(market, day, stage, revision)
            except StoreError as error:
                found.append(where.found("hash", "manifest", str(error), key))
                continue
            read[day, stage, revision] = manifest
            faults = [*_own_faults(manifest, data), *_link_faults(store, manifest, read)]
            found += [where.found(check, table, cause, key) for check, table, cause in faults]
            if revision == last:
                latest[stage] = manifest
    return latest, found + _stale(store, market, day, latest, read)


def _stale(store: Store, market: str, day: date, latest: Day, read: _Read) -> list[Finding]:
    try:
        before = {
            stage: read.get((eve, stage, last)) or store.manifest(market, eve, stage, last)
            for (eve, stage), last in store.revisions(market, day - timedelta(days=1)).items()
            if stage in _FOLLOWS.values()
        }
        reasons = {stage: why_stale(manifest, latest, before) for stage, manifest in latest.items()}
    except (StoreError, KeyError, RecursionError):  # broken lineage, which has its own findings
        return []
    return [Where(day, stage).found("stale", "manifest", why) for stage, why in reasons.items() if why]


def _own_faults(manifest: Manifest, data: bytes) -> Iterator[tuple[str, str, str]]:
    basis, stage = manifest.basis, manifest.basis.stage
    if _STATED_DIGEST.findall(data) != [manifest.digest.encode()]:
        yield "digest", "manifest", "its `digest` is not that of its basis and results"
    try:
        if Settings.model_validate(basis.settings).name != basis.market:
            yield "lineage", "manifest", "its settings are those of another market"
    except ValidationError as error:
        yield "lineage", "manifest", f"its settings are not valid: {error.errors()[0]['msg']}"
    for name in sorted(set(basis.inputs) - set(input_names(stage))):
        yield "timing", name, f"was an input, though it is not known when {stage} runs"
    due = due_results(manifest)
    for name in sorted(due ^ set(manifest.results)):
        yield "lineage", name, "is not among the results" if name in due else "is no result of this revision"
    for gate in ("input", "output"):
        if not manifest.gates.get(gate) or any(outcome.faults for outcome in manifest.gates[gate]):
            yield "gates", "manifest", f"it was published without passing its {gate} gate"


def _link_faults(store: Store, manifest: Manifest, read: _Read) -> Iterator[tuple[str, str, str]]:
    basis, start = manifest.basis, manifest.basis.start
    due = [(basis.day, stage) for stage in sorted(_BUILT_ON[basis.stage])]
    links, follows = sorted(basis.parents, key=lambda link: link.stage), _FOLLOWS.get(basis.stage)
    if bool(start) != bool(follows) and basis.stage != "settlement":  # which may have nothing to carry
        yield "lineage", "manifest", "it has no starting state" if follows else "it has a starting state"
    elif start and follows:
        due += [(basis.day - timedelta(days=1), follows)] * (start.mode in ("follow", "seam"))
        links += [start.after] if start.after else []
    if [(link.day, link.stage) for link in links] != due:
        has, needs = (
            ", ".join(f"{stage} of {day}" for day, stage in each) or "nothing"
            for each in ([(link.day, link.stage) for link in links], due)
        )
        later = any(
            (link.day, STAGES.index(link.stage)) >= (basis.day, STAGES.index(basis.stage)) for link in links
        )
        yield "timing" if later else "lineage", "manifest", f"it is built on {has}, and should be on {needs}"
        return
    for link in links:
        named = f"revision {link.revision} of {link.stage} of {link.day}"
        which, known = (link.day, link.stage, link.revision), {} if link.warm_up_from else read
        try:
            parent = known[which] = known.get(which) or linked(store, manifest, link)
        except StoreError as error:
            yield "lineage", "manifest", f"it is built on {named}. {error}"
            continue
        ending = parent.results.get(closing_table(basis.stage))
        if parent.digest != link.digest:
            yield "lineage", "manifest", f"{named} is not the result that it was built on"
        elif start and link is start.after and (not ending or ending.digest != start.state.digest):
            yield (
                "lineage",
                opening_table(basis.stage),
                f"it does not start from the state in which {named} ended",
            )
