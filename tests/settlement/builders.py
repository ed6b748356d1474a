"""Stage results written by hand, so that settlement is tested apart from the model."""

from decimal import Decimal

import numpy as np
import pandas as pd

from marketcore.checks import ledger
from marketcore.checks.evidence import Evidence
from marketcore.domain.schema import schema
from marketcore.settlement import settle_day

_KINDS = {"generators": "generator", "storage": "storage", "loads": "load", "virtuals": "virtual"}
_COSTS = ("energy_cost", "no_load_cost", "startup_cost", "shutdown_cost", "reserve_cost")
_SOURCES = {"d": "day-ahead", "u": "reliability", "r": "real-time", "s": "day-ahead", ".": None}


def quarters(*hourly):
    return np.repeat(hourly, 4)


def results(inputs, grid, mw=None, lmp=0, energy=None, flows=None, surplus=None, commitment=None, **more):
    """One stage's tables. A series is a number for the whole day, or a list that zeros follow.

    `commitment` is a letter for each interval: day-ahead, rUc, real time, self-scheduled, or `.` for off.
    `reserves` is {(resource, product, zone): MW}, `reserve_prices` {(zone, product): price}, and
    `hub_prices` {(kind, location): congestion}. Each cost column is {resource: dollars}. `constraints` is
    {(name, kind, direction): shadow price}, `loss` {bus: price} and `loss_mw` {branch: MW}.
    `scarcity` is {zone: unused imports}, and `pricing_dispatch` {load: MW that it bid for in a pricing run}.
    """

    def series(values):
        if np.ndim(values) == 0:
            return np.full(grid.count, float(values))
        return np.pad(np.asarray(values, dtype=float), (0, grid.count - len(values)))

    def of(given, name):
        return series((given or {}).get(name, 0))

    def table(name, blocks):
        frames = [pd.DataFrame({"interval_start": grid.starts, "advisory": 0} | block) for block in blocks]
        return schema(name).frame(pd.concat(frames) if frames else None)

    def parts(bus):
        total = of(lmp, bus) if isinstance(lmp, dict) else series(lmp)
        base = total if energy is None else of(energy, bus) if isinstance(energy, dict) else series(energy)
        loss = of(more.get("loss"), bus)
        return {"lmp": total, "energy": base, "congestion": total - base - loss, "loss": loss}

    def status(unit):
        letters = (commitment or {}).get(unit, "").ljust(grid.count, ".")
        return {
            "online": [c != "." for c in letters],
            "source": [_SOURCES[c] for c in letters],
            "self_scheduled": [c == "s" for c in letters],
        }

    units = inputs["generators"]["generator"]
    paths = [*inputs["branches"]["branch"], *inputs["dc_links"]["link"]]
    base = parts(inputs["buses"]["bus"][0])["energy"]
    blocks = {
        "dispatch": [
            {"resource": name, "mw": of(mw, name), "kind": kind, "bid_mw": 0, "shed_mw": 0}
            for source, kind in _KINDS.items()
            for name in inputs[source][kind]
            if kind != "virtual" or grid.step_min == 60
        ],
        "pricing_dispatch": [
            {"resource": name, "mw": series(values), "kind": "load", "bid_mw": -series(values), "shed_mw": 0}
            for name, values in more.get("pricing_dispatch", {}).items()
        ],
        "prices": [{"bus": bus} | parts(bus) for bus in inputs["buses"]["bus"]],
        "flows": [
            {"branch": name, "mw": of(flows, name), "loss_mw": of(more.get("loss_mw"), name)}
            for name in paths
        ],
        "constraints": [
            {"constraint": name, "kind": kind, "direction": direction, "mw": 0, "limit_mw": 0}
            | {"shadow_price": series(values)}
            for (name, kind, direction), values in more.get("constraints", {}).items()
        ],
        "scarcity": [
            {"zone": zone, "import_mw": series(values), "sigma_mw": 1}
            | dict.fromkeys(
                ("spin_mw", "total_mw", "minimum_mw", "mean_mw", "margin_mw", "ruc_shift_mw", "net_voll"), 0
            )
            for zone, values in more.get("scarcity", {}).items()
        ],
        "mitigation": [
            {"resource": name, "participant": name, "part": "energy", "decision": "mitigated"}
            | {"reason": "price_impact", "offered": 0, "reference": 0}
            for name in more.get("mitigation", {})
        ],
        "initial_state": [],
        "violations": [
            {"kind": "surplus", "name": bus, "mw": of(surplus, bus), "penalty_price": 1000}
            for bus in surplus or {}
        ],
        "commitment": [{"resource": unit} | status(unit) for unit in units],
        "costs": [
            {"resource": name} | {cost: of(more.get(cost), name) for cost in _COSTS}
            for name in (*units, *inputs["storage"]["storage"])
        ],
        "reserves": [
            {"resource": name, "product": product, "zone": zone, "mw": series(values)}
            for (name, product, zone), values in more.get("reserves", {}).items()
        ],
        "reserve_prices": [
            {"zone": zone, "product": product, "price": series(values)}
            for (zone, product), values in more.get("reserve_prices", {}).items()
        ],
        "hub_prices": [
            {
                "kind": kind,
                "location": name,
                "lmp": base + part,
                "energy": base,
                "congestion": part,
                "loss": 0,
            }
            for (kind, name), part in more.get("hub_prices", {}).items()
        ],
    }
    assert set(more) <= {*_COSTS, *blocks, "loss", "loss_mw"}, more
    tables = {name: table(name, found) for name, found in blocks.items()}
    return tables | {"reserves": tables["reserves"].query("mw > 0")}


def stages(inputs, da, rt=None):
    """Both stages' tables. Real time repeats the day-ahead figures, except those that `rt` gives."""

    each = 60 // inputs.real_time_grid.step_min

    def held(key, value):
        if isinstance(value, dict):
            return {name: held(key, own) for name, own in value.items()}
        if isinstance(value, str):
            return "".join(letter * each for letter in value)
        if key in ("startup_cost", "shutdown_cost"):
            return np.kron(value, np.eye(each)[0])
        value = np.repeat(value, each) if np.ndim(value) else value
        return value / each if key in _COSTS else value

    rt = {key: held(key, value) for key, value in da.items()} | (rt or {})
    return results(inputs, inputs.hourly_grid, **da), results(inputs, inputs.real_time_grid, **rt)


def settle(inputs, da, rt=None):
    tables = settle_day(inputs.seen_by("settlement"), *stages(inputs, da, rt))
    assert sum(tables["ledger"]["amount"]) == Decimal(0)
    return tables


def gate_faults(inputs, tables, reliability, real_time):
    parents = {"reliability": reliability, "real-time": real_time}
    evidence = Evidence("settlement", inputs.seen_by("settlement"), tables, parents)
    checks = ledger.accounts, ledger.rents, ledger.ftr_funding, ledger.settled_prices
    return [f"{check.__name__}: {fault}" for check in checks for fault in check(evidence)]


def paid(tables, charge):
    """{participant: dollars} for one charge, without the operator's accounts or zeros."""
    rows = tables["statements"].query("charge == @charge")
    return {
        name: float(amount)
        for name, amount in zip(rows["participant"], rows["amount"], strict=True)
        if amount and not name.startswith("operator:")
    }


def balance(tables, account, charge=None):
    rows = tables["ledger"].query("participant == @account")
    return float(sum((rows.query("charge == @charge") if charge else rows)["amount"]))


def units(*names, **fields):
    return [{"generator": name, "max_mw": 1000} | fields for name in names]


def loads(*names, **fields):
    return [{"load": name} | fields for name in names]


def line(start, end, name=None):
    return {"branch": name or f"{start}{end}", "from_bus": start, "to_bus": end, "reactance_pu": 0.1}
