"""Explaining a stored price, schedule, statement or day."""

from datetime import date, datetime, time

import numpy as np
import pandas as pd

from marketcore.api.arguments import Place, as_date
from marketcore.checks.evidence import RESOURCE_TABLES, Evidence
from marketcore.domain.case import STAGES, Stage
from marketcore.domain.settings import Settings
from marketcore.domain.timegrid import TimeGrid
from marketcore.errors import UsageError
from marketcore.explain.clock import Moment, day_of, interval_of, read_moment, start_of
from marketcore.explain.day import explain_day as explain_whole_day
from marketcore.explain.explanation import Draft, Explanation
from marketcore.explain.limits import lmps
from marketcore.explain.resource import explain_resource
from marketcore.explain.statement import explain_statement
from marketcore.explain.stored import StoredDay, place_of
from marketcore.explain.words import per_mwh
from marketcore.pipeline.results import choose_market
from marketcore.store import Store, open_store
from marketcore.store.manifest import Manifest

__all__ = ["Explanation", "explain_day"]


def explain_day(
    day: date | str | None = None,
    *,
    stage: str | None = None,
    bus: str | None = None,
    at: str | datetime | time | None = None,
    resource: str | None = None,
    participant: str | None = None,
    revision: int | None = None,
    store: Place | None = None,
    market: str | None = None,
) -> Explanation:
    """Explain a `participant`'s statement, a `resource`'s schedule, the price at a `bus` or time, or the day.

    The day defaults to that of `at`, or else the last in the store, and the stage to the last that cleared.
    """
    if bus is not None and (resource is not None or participant is not None):
        raise UsageError("--bus explains a price, and goes with neither --resource nor --participant.")
    moment, source = None if at is None else read_moment(at), open_store(store)
    chosen = choose_market(source, market)
    stored = StoredDay(source, chosen, _default_day(source, chosen, moment) if day is None else as_date(day))
    subject = "day" if bus is None and moment is None else "price"
    subject = "statement" if participant is not None else "resource" if resource is not None else subject
    manifests = [stored.manifest(each, revision) for each in _stages(stored, subject, stage, revision)]
    draft = Draft(subject=subject, market=chosen, day=str(stored.day))
    if subject != "day":
        draft.facts |= {"stage": manifests[0].basis.stage, "revision": manifests[0].revision}
    if participant is not None:
        _statement(draft, stored, manifests[0], str(participant), resource, moment)
    elif subject == "day":
        explain_whole_day(draft, [stored.evidence(manifest) for manifest in manifests])
    else:
        evidence = stored.evidence(manifests[0])
        t = None if moment is None else interval_of(moment, evidence.grid)
        if resource is None:
            _price(draft, evidence, bus, t, stored.settled("ex_post_prices", manifests[0]))
        else:
            place_of(str(resource), evidence.resources.index, "resource")
            explain_resource(draft, evidence, str(resource), t, stored.settled("ledger", manifests[0]))
    caveats = list(filter(None, map(stored.caveat, manifests)))
    if stage is None and stored.is_live:
        caveats.append("Real time is still running, and can be explained once the day has ended.")
    draft.facts["caveats"] = caveats
    draft.say(*caveats)
    return draft.finish()


def _default_day(store: Store, market: str, moment: Moment | None) -> date:
    if not (revisions := store.revisions(market)):
        raise UsageError("No day has been published.")
    last = max(revisions)
    if not isinstance(moment, datetime):
        return last[0]
    return as_date(day_of(moment, store.manifest(market, *last, revisions[last]).basis.settings["timezone"]))


def _stages(stored: StoredDay, subject: str, stage: str | None, revision: int | None) -> list[Stage]:
    allowed = STAGES[3:] if subject == "statement" else STAGES[:3]
    if stage is not None and stage not in allowed:
        hint = " Give --participant to explain a statement." * (stage == "settlement")
        raise UsageError(f"A {subject} is explained at {' or '.join(allowed)}, not at {stage!r}.{hint}")
    if stage is not None or subject == "statement":
        return [each for each in allowed if stage in (None, each)]
    if revision is not None:
        raise UsageError("Each stage has its own revisions: give --revision a --stage.")
    return stored.clearing_stages[0 if subject == "day" else -1 :]


def _price(draft: Draft, evidence: Evidence, bus: str | None, t: int | None, ex_post: pd.DataFrame) -> None:
    """With no bus or no time, the highest price that fits the other."""
    from marketcore.explain.price import explain_price  # it brings in scipy.optimize

    lmp = evidence.view(lmps)[: evidence.grid.kept]
    if bus is None:
        place = int(lmp[t].argmax())
    elif bus not in evidence.buses and bus in set(evidence["hub_prices"]["location"]):
        raise UsageError(f"{bus!r} is a hub or zone, whose price is a mean of its buses'. Give one of those.")
    else:
        place = place_of(str(bus), evidence.buses, "bus")
    if t is None or (bus is None and len(evidence.buses) > 1):
        draft.say(f"With no {'--at' if t is None else '--bus'}, the highest price is explained.")
    t = int(np.argmax(lmp[:, place])) if t is None else t
    explain_price(draft, evidence, t, place)
    here = (ex_post["interval_start"] == start_of(evidence.grid, t)) & (
        ex_post["bus"] == evidence.buses[place]
    )
    if evidence.stage == "real-time" and here.any():
        draft.say(f"The ex post price, which settles, is {per_mwh(ex_post['lmp'][here].item())}.")


def _statement(
    draft: Draft,
    stored: StoredDay,
    manifest: Manifest,
    participant: str,
    resource: str | None,
    moment: Moment | None,
) -> None:
    settings, tables = Settings.model_validate(manifest.basis.settings), stored.results(manifest)
    ledger = tables["ledger"]
    for kind, name in (("participant", participant), ("resource", resource)):
        if name is not None and not ledger[kind].eq(name).any():  # it may exist, and have no lines
            columns = {"participant"} if kind == "participant" else {"resource", *RESOURCE_TABLES}
            known = [ledger, *stored.store.inputs(manifest.basis).tables.values()]
            names = pd.concat([table[column] for table in known for column in table if column in columns])
            place_of(name, pd.Index(names.dropna().unique()), kind)
    grid = TimeGrid.for_day(stored.day, settings.timezone, settings.real_time.interval_min)
    t = None if moment is None else interval_of(moment, grid)
    explain_statement(draft, tables, grid, participant, resource, t)
