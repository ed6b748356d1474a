"""A day in brief: what was short, and the prices that are most worth a look."""

import shlex
from typing import Any

import numpy as np
import pandas as pd

from marketcore.checks.evidence import Array, Evidence, spread
from marketcore.checks.faults import MW_TOLERANCE
from marketcore.checks.penalties import Penalties
from marketcore.checks.pricing_rules import as_restricted
from marketcore.checks.scarcity import spin_prices
from marketcore.explain.clock import label
from marketcore.explain.explanation import Draft
from marketcore.explain.limits import Wires, lmps
from marketcore.explain.replans import describe_replans
from marketcore.explain.shortages import Shortage, shortages
from marketcore.explain.waivers import describe_waivers
from marketcore.explain.words import CENT, count, dollars, figure, listed, mw, quantity

_MOST_SHORTAGES = 5
_NOTABLE = ["stage", "interval_start", "bus", "lmp", "notable_as", "clue"]


def explain_day(draft: Draft, stages: list[Evidence]) -> None:
    draft.say(
        f"{draft.facts['market']} on {draft.facts['day']}. Prices over all buses and intervals, in $/MWh:"
    )
    prices = [(each.stage, each.view(lmps)[: each.grid.kept]) for each in stages]
    rows = [(stage, lmp.min(), lmp.mean().round(4), lmp.max()) for stage, lmp in prices]
    draft.tables["prices"] = pd.DataFrame(rows, columns=["stage", "lowest", "mean", "highest"])
    draft.show(["stage", ">lowest", ">mean", ">highest"], [(row[0], *map(figure, row[1:])) for row in rows])

    short = {each.stage: shortages(as_restricted(each)) for each in stages}
    table = [(stage, *row) for stage, found in short.items() for row in found]
    draft.tables["shortages"] = pd.DataFrame(table, columns=["stage", *Shortage._fields])
    if clean := [stage for stage, found in short.items() if not found]:
        draft.say(
            f"In {listed(clean)}, no load was shed, no energy dumped, and no limit or requirement broken."
        )
    told: dict[tuple[str, ...], list[str]] = {}
    for stage, found in short.items():
        told.setdefault(tuple(row.why for row in found), []).append(stage)
    for whys, alike in told.items():
        for why in whys[:_MOST_SHORTAGES]:
            draft.say(f"{listed(alike).capitalize()}: {why}")
        if len(whys) > _MOST_SHORTAGES:
            more = count(len(whys) - _MOST_SHORTAGES, "lesser shortage")
            draft.say(f"{listed(alike).capitalize()} also had {more}, which --json lists.")
    draft.say(*(sentence for each in stages for sentence in _events(each)))
    if stages[-1].stage == "real-time":
        describe_replans(draft, stages[-1])
    describe_waivers(draft, stages)

    settling = [each for each in stages if each.stage != "day-ahead"] or stages
    notable = [row for each in settling for row in _notable(each)]
    draft.tables["notable"] = pd.DataFrame([row[:-1] for row in notable], columns=_NOTABLE)
    draft.say("Prices to look into, each with the options that explain it:")
    draft.show(
        ["", ">$/MWh", "options", "clue"],
        [(kind, figure(lmp), options, clue) for *_, lmp, kind, clue, options in notable],
    )


def _events(evidence: Evidence) -> list[str]:
    """What the stage did, or met, that bears on its prices."""
    sentences, stage, grid = [], evidence.stage, evidence.grid
    if stage == "reliability":
        rows = evidence["commitment"].query("source == 'reliability' and advisory == 0")
        if len(rows):
            sentences.append(f"Reliability added {listed(rows['resource'].unique())}.")
        planned = evidence["plan_violations"].query(f"advisory == 0 and mw > {MW_TOLERANCE}")
        if len(planned):
            totals = planned.groupby(["kind", "name"])["mw"].sum().sort_values(ascending=False, kind="stable")
            short = listed(f"{quantity(mwh)} MWh ({kind} {name})" for (kind, name), mwh in totals.items())
            sentences.append(f"Its plan for the operator's forecast still gave way by {short}.")
    if stage == "real-time":
        for table, key in (("unit_trips", "resource"), ("branch_trips", "branch")):
            sentences += [
                f"{getattr(trip, key)} tripped"
                + (f" to {mw(left)}" if (left := getattr(trip, "available_mw", 0)) else "")
                + f" at {label(grid, int(during.argmax()))}."
                for trip in evidence.inputs[table].itertuples()
                if (during := grid.overlaps(trip.start, trip.end)).any()
            ]
        if held := int(evidence["solves"]["status"].eq("held").sum()):
            sentences.append(
                f"Real time held its last dispatch and prices in {count(held, 'interval')}, as solves failed."
            )
    mitigated = evidence["mitigation"].query(
        "decision == 'mitigated' and reason != 'carried' and advisory == 0"
    )
    if len(mitigated):
        sentences.append(f"In {stage}, offers of {listed(mitigated['resource'].unique())} were mitigated.")
    return sentences


def _notable(evidence: Evidence) -> list[tuple[Any, ...]]:
    """Rows of _NOTABLE, each with its options last."""
    grid = evidence.grid
    lmp, congestion = (
        evidence.array("prices", "bus", evidence.buses, part)[: grid.kept] for part in ("lmp", "congestion")
    )
    scores: dict[str, Array] = {"highest": lmp, "lowest": -lmp}
    if np.abs(congestion).max() >= 1:
        scores["most congested"] = np.abs(congestion)
    if evidence.stage == "real-time":
        hourly = spread(
            evidence.parents["reliability"]["prices"],
            evidence.inputs.hourly_grid,
            "bus",
            evidence.buses,
            "lmp",
        )
        if (gap := np.abs(lmp - hourly[evidence.hour])).max() >= 1:
            scores["furthest from day-ahead"] = gap
    rows: dict[tuple[int, int], tuple[Any, ...]] = {}
    for kind, score in scores.items():
        t, bus = divmod(int(score.argmax()), score.shape[1])
        name = evidence.buses[bus]
        options = f"--stage {evidence.stage} --bus {shlex.quote(name)} --at {label(grid, t)}"
        rows.setdefault(
            (t, bus),
            (evidence.stage, grid.local_starts[t], name, lmp[t, bus], kind, _clue(evidence, t, bus), options),
        )
    return list(rows.values())


def _clue(evidence: Evidence, t: int, bus: int) -> str:
    lmp, settings, wires = evidence.view(lmps)[t, bus], evidence.inputs.settings, Wires(evidence, t)
    clues = ["the value of lost load"] * bool(abs(lmp - settings.voll) < CENT)
    clues += ["the surplus penalty"] * bool(abs(lmp + evidence.view(Penalties).surplus[t]) < CENT)
    parts = {
        x.title: -x.shadow_price * f[bus] for x, f in zip(wires.limits, wires.shift_factors, strict=True)
    }
    if parts and abs(parts[title := max(parts, key=lambda name: abs(parts[name]))]) >= 1:
        clues.append(f"{dollars(parts[title])} from {title}")
    if (spin := spin_prices(evidence, evidence.inputs["buses"]["zone"].to_numpy(object)[[bus]])[t, 0]) >= 1:
        clues.append(f"spin at {dollars(spin)}")
    return "; ".join(clues)
