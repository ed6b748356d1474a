"""Results written out by hand, so that a check is tested without the model."""

import numpy as np
import pandas as pd

from marketcore.checks.evidence import Evidence
from marketcore.checks.registry import CHECKS
from marketcore.domain.schema import result_schemas, schema
from tests.support import market

_NAMED_BY = {
    "flows": ["branch"],
    "plan_flows": ["branch"],
    "prices": ["bus"],
    "hub_prices": ["kind", "location"],
    "constraints": ["constraint"],
    "reserves": ["resource", "product"],
    "reserve_prices": ["zone", "product"],
    "violations": ["kind", "name"],
    "plan_violations": ["kind", "name"],
    "scarcity": [],
    "ruc": [],
}
_MAIN = {"prices": "lmp", "hub_prices": "lmp", "reserve_prices": "price", "commitment": "online"}


def _rows(table, given, grid, defaults):
    rows = []
    for name, values in given.items():
        key = dict(zip(_NAMED_BY.get(table, ["resource"]), name.split(), strict=True))
        values = values if isinstance(values, dict) else {_MAIN.get(table, "mw"): values}
        for t, start in enumerate(grid.starts):
            held = {c: v[min(t, len(v) - 1)] if isinstance(v, list) else v for c, v in values.items()}
            rows.append(defaults(key) | {"interval_start": start, "advisory": grid.advisory[t]} | key | held)
    return rows


def result(inputs, stage="day-ahead", parents=None, **given):
    """A stage's tables. Each is a list of rows, or {names: values by interval, the last one held}.

    Numbers left out are zero. A generator is online where it produces, and was so before.
    """
    evidence = Evidence(stage, inputs, {}, parents or {})
    kinds, grid = evidence.resources["kind"], evidence.grid

    def defaults(key):
        return {"kind": kinds.get(key.get("resource"), "branch"), "zone": "system"}

    def frame(table, rows):
        columns = schema(table).columns
        zeros = {name: 0 for name, column in columns.items() if not column.optional}
        rows = _rows(table, rows, grid, defaults) if isinstance(rows, dict) else rows
        return schema(table).frame([{c: v for c, v in (zeros | row).items() if c in columns} for row in rows])

    tables = {name: frame(name, given.get(name, [])) for name in result_schemas()}
    units = tables["dispatch"].query("kind == 'generator'")
    if "commitment" not in given:
        online = units[["interval_start", "resource", "advisory"]].assign(
            online=units["mw"] > 0, self_scheduled=0
        )
        tables["commitment"] = schema("commitment").frame(
            online.assign(source=np.where(online["online"], stage, None))
        )
    if "initial_state" not in given:
        first = tables["commitment"].drop_duplicates("resource")
        status_h = pd.DataFrame(
            {"resource": first["resource"], "status_h": 10000 * (2 * first["online"] - 1)}
        )
        tables["initial_state"] = schema("initial_state").frame(status_h)
    return Evidence(stage, inputs, tables, parents or {})


def found(check, evidence):
    return [str(fault) for fault in CHECKS[check].find(evidence)]


def judge(check, inputs, right, wrong, says, **common):
    """`right` passes the check. With the tables of `wrong` in their place, its first fault holds `says`."""
    assert found(check, result(inputs, **common, **right)) == []
    faults = found(check, result(inputs, **common, **right | wrong))
    assert faults, "the planted error was not caught"
    assert says in faults[0]


def unit(name="A", **fields):
    return {"generator": name, "max_mw": 100, "price": 10} | fields


def state(status_h, mw=None, **fields):
    return [{"resource": "A", "status_h": status_h, "mw": mw} | fields]


def hour(h):
    return pd.Timestamp("2026-06-11", tz="UTC") + pd.Timedelta(hours=h)


def line(ends, **fields):
    return {"branch": ends, "from_bus": ends[0], "to_bus": ends[1], "reactance_pu": 0.1} | fields


def parts(lmp, energy=50):
    return {"lmp": lmp, "energy": energy, "congestion": lmp - energy}


# Equal reactances; $10 at bus 1, $30 at bus 2, 150 MW of load at bus 3, and line 13 limited to 80 MW.
TRIANGLE = market(
    buses=[{"bus": "1", "zone": "north"}, {"bus": "2", "zone": "south"}, {"bus": "3", "zone": "south"}],
    branches=[line("12"), line("23"), line("13", limit_mw=80)],
    hubs=[{"hub": "H", "bus": "1"}, {"hub": "H", "bus": "3", "weight": 3}],
    generators=[unit(bus="1"), unit("B", bus="2", price=30)],
    loads=[{"load": "L", "bus": "3"}],
    forecast={"L": 150},
)
TRIANGLE_DAY = {
    "dispatch": {"A": 90, "B": 60, "L": -150},
    "flows": {"12": 10, "23": 70, "13": 80},
    "prices": {"1": parts(10), "2": parts(30), "3": parts(50)},
    "hub_prices": {"hub H": parts(40), "zone north": parts(10), "zone south": parts(50)},
    "constraints": {"13": {"direction": 1, "mw": 80, "limit_mw": 80, "shadow_price": 60}},
    "costs": {"A": {"energy_cost": 900}, "B": {"energy_cost": 1800}},
    "uplift": [{"resource": "A"}, {"resource": "B"}],
    "solves": [
        {
            "interval_start": hour(0),
            "solve": "clearing",
            "status": "optimal",
            "objective": 64800,
            "bound": 64800,
        }
    ],
}
