"""Days of one unit G, written by hand and settled in turn. Each passes the gate and the audit's own ledger.

G offers 100 MW at $30/MWh. It has a minimum of 10 MW, and costs $100/h of no-load and $1,000 a start.
"""

from dataclasses import dataclass, field
from datetime import timedelta

import numpy as np
import pandas as pd

from marketcore.audit.ledger import ledger_outcomes
from marketcore.checks import ledger
from marketcore.checks.evidence import Evidence
from marketcore.domain.schema import schema
from marketcore.settlement import settle_day
from marketcore.version import VERSION
from tests.settlement.builders import loads, paid, results, units
from tests.support import DAY, market

CHARGES = ("da_make_whole", "ruc_make_whole", "rt_make_whole", "margin_assurance")


def at(hours):
    return pd.Timestamp(DAY, tz="UTC") + pd.Timedelta(hours=hours)


def out(first_h, end_h, available_mw=0):
    return {"resource": "G", "start": at(first_h), "end": at(end_h), "available_mw": available_mw}


def held(values, count):
    """A list's last value holds to the day's end."""
    values = np.atleast_1d(np.asarray(values, dtype=float))
    return np.pad(values, (0, count - len(values)), mode="edge")


@dataclass
class Story:
    """`plan` has a letter an hour and `actual` one a quarter, as in `results`. G runs at 50 MW by default."""

    plan: str
    lmp: object = 30
    actual: str | None = None
    rt_lmp: object = None
    mw: object = 50
    inputs: dict = field(default_factory=dict)


def _stage(inputs, grid, letters, status_h, mw, lmp, stop):
    letters = letters.ljust(grid.count, ".")
    online = np.array([letter != "." for letter in letters])
    awarded = online & np.array([letter != "u" or grid.step_min != 60 for letter in letters])
    mw, change = held(mw, grid.count) * awarded, np.diff(online.astype(int), prepend=int(status_h > 0))
    tables = results(
        inputs,
        grid,
        mw={"G": mw, "L": -mw},
        lmp=held(lmp, grid.count),
        commitment={"G": letters},
        energy_cost={"G": 30 * mw * grid.step_h},
        no_load_cost={"G": 100 * awarded * grid.step_h},
        startup_cost={"G": 1000 * (change > 0)},
        shutdown_cost={"G": stop * (change < 0)},
    )
    state = schema("initial_state").frame(pd.DataFrame({"resource": ["G"], "status_h": [status_h]}))
    since_h = (grid.count - max(np.flatnonzero(change), default=0)) * grid.step_h
    since_h += 0 if change.any() else abs(status_h)
    return tables | {"initial_state": state}, since_h if online[-1] else -since_h


def audit(inputs, tables, parents, carried=None, version=VERSION):
    """The faults of the gate's accounts and of the audit's ledger, by check."""
    evidence = Evidence("settlement", inputs.seen_by("settlement"), tables, parents)
    cleared_on = {stage: inputs.seen_by(stage) for stage in parents}
    found = {each.name: each.faults for each in ledger_outcomes(evidence, cleared_on, carried, version)}
    found["accounts"] = list(ledger.accounts(evidence))
    return {name: [str(fault) for fault in faults] for name, faults in found.items() if faults}


def settled(*stories, status_h=-48, stop=0, **unit):
    """Each day's inputs, tables, parents and carried runs."""
    carried, plan_h, actual_h = None, status_h, status_h
    for number, story in enumerate(stories):
        inputs = market(
            DAY + timedelta(days=number),
            generators=units("G", max_mw=100, min_mw=10, price=30, **unit),
            loads=loads("L"),
            **story.inputs,
        )
        actual = "".join(letter * 4 for letter in story.plan) if story.actual is None else story.actual
        rt_lmp = np.repeat(held(story.lmp, 24), 4) if story.rt_lmp is None else story.rt_lmp
        ahead, plan_h = _stage(inputs, inputs.hourly_grid, story.plan, plan_h, 50, story.lmp, stop)
        now, actual_h = _stage(inputs, inputs.real_time_grid, actual, actual_h, story.mw, rt_lmp, stop)
        tables = settle_day(inputs.seen_by("settlement"), ahead, now, carried)
        yield inputs, tables, {"reliability": ahead, "real-time": now}, carried
        carried = tables["open_runs"]


def payments(*stories, **more):
    """For each day, what G is paid under CHARGES."""
    found = []
    for day in settled(*stories, **more):
        assert audit(*day) == {}
        found.append([paid(day[1], charge).get("G", 0) for charge in CHARGES])
    return found
