"""Running the stages on inline markets. Every result goes through the independent checks."""

from dataclasses import dataclass, replace

import pandas as pd

from marketcore.checks import output_gate
from marketcore.domain.case import DayInputs
from marketcore.domain.schema import schema
from marketcore.domain.state import case_state
from marketcore.stages.mitigated import clear_day_ahead, commit_reliability, dispatch_day
from tests.support import DAY

ORDC = {"voll": 9000, "minimum_mw": 100, "sigma_mw": 60, "marginal_cost": 50}


def at(hour, minute=0):
    return pd.Timestamp(DAY, tz="UTC") + pd.Timedelta(hours=hour, minutes=minute)


def unit(name, max_mw, price, **more):
    return {"generator": name, "max_mw": max_mw, "price": price} | more


def line(name, ends, reactance_pu=0.1, **more):
    return {"branch": name, "from_bus": ends[0], "to_bus": ends[1], "reactance_pu": reactance_pu} | more


def buses(names):
    return [{"bus": name} for name in names]


def checked(stage, inputs, tables, **parents):
    parents = {name.replace("_", "-"): found for name, found in parents.items()}
    # A bare stage makes no decisions. The gate still finds any that its settings call for.
    tables = {name: schema(name).frame() for name in ("mitigation", "pivotal_suppliers")} | tables
    faults = [
        str(fault) for outcome in output_gate(stage, inputs, tables, parents) for fault in outcome.faults
    ]
    assert not faults, "\n".join(faults)
    return tables


def day_ahead(inputs, state=None):
    inputs = inputs.seen_by("day-ahead")
    return checked(
        "day-ahead", inputs, clear_day_ahead(inputs, case_state(inputs) if state is None else state)
    )


def reliability(inputs, first=None):
    inputs, first = inputs.seen_by("reliability"), first or day_ahead(inputs)
    return checked("reliability", inputs, commit_reliability(inputs, first), day_ahead=first)


def real_time(inputs, second=None, state=None):
    second = second or reliability(inputs)
    inputs = inputs.seen_by("real-time")
    tables = dispatch_day(inputs, second["initial_state"] if state is None else state, second)
    return checked("real-time", inputs, tables, reliability=second)


def cost(tables):
    costs = tables["costs"]
    return costs[costs["advisory"] == 0].filter(like="_cost").to_numpy().sum()


@dataclass(frozen=True)
class FirstHours(DayInputs):
    hours: int = 0

    @property
    def hourly_grid(self):
        return replace(super().hourly_grid, count=self.hours, kept=self.hours)


def first_hours(inputs, hours):
    """The day-ahead tables of a day that ends early, for figures that need the horizon's end."""
    short = FirstHours(inputs.day, inputs.settings, 0, inputs.tables, hours)
    return clear_day_ahead(short, case_state(short))
