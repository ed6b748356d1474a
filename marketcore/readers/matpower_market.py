"""A MATPOWER case's DC optimal power flow, as a market of one hour.

Every unit stays on, so it offers only what lies above its minimum. The minimum joins its bus's fixed load.
"""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from marketcore.domain.arrays import Flags, Floats, Indices, Names
from marketcore.domain.curves import CostCurve
from marketcore.domain.matpower import ISOLATED, PIECEWISE, SHORT_PU, Matpower
from marketcore.domain.settings import Network
from marketcore.readers.file_inputs import FileInputs, file_settings, series
from marketcore.readers.findings import Findings, listing

_PENALTY_OFFERS = 1e4  # all limits are firm, so breaking one costs this many times the dearest MW
_CONCAVE_SHARE = 1e-4  # of a curve's largest cost: a point this far above the hull is taken for rounding
_FREE = CostCurve(np.zeros(1), np.zeros(1))
_SUSCEPTANCE = ("network.susceptance",)


@dataclass(frozen=True)
class Injections:
    """The units in service, then the sending ends of the DC lines in service, then their receiving ends."""

    names: Names
    bus: Indices
    min_mw: Floats
    max_mw: Floats
    unlimited: Flags  # by end of the range and injection: the limit only stands in for none
    curves: list[CostCurve]


@dataclass(frozen=True)
class MatpowerMarket:
    """Buses keep their positions. The market's generators are the `injections`, less their minimum."""

    inputs: FileInputs
    susceptance: str
    injections: Injections
    quadratic: Floats  # on top of its offer, a generator costs this * mw^2
    fixed_cost: float  # of every injection at its minimum
    load_mw: Floats  # by bus, with its shunt
    units: Flags  # by row of the file's table: it is in the market
    branches: Flags
    dc_lines: Flags
    middle_mw: Floats  # by branch in the market: its flow is the market's plus this
    notes: tuple[str, ...]


def numbered(kind: str, rows: Flags) -> Names:
    """Names by row of the file's table, counted from 1."""
    return np.array([f"{kind}{row + 1}" for row in np.flatnonzero(rows)], dtype=object)


def matpower_market(case: Matpower, overrides: Iterable[str] = ()) -> MatpowerMarket:
    findings, overrides, bus = Findings(), list(overrides), case.bus
    susceptance = file_settings(overrides, also=_SUSCEPTANCE).network.susceptance
    in_series = susceptance == "series"
    place, live = pd.Index(bus["bus_i"]).get_indexer, (bus["type"] != ISOLATED).to_numpy()
    units = (case.gen["status"] > 0).to_numpy() & live[place(case.gen["bus"])]
    branches, dc_lines = (
        (table["status"] > 0).to_numpy() & live[place(table["fbus"])] & live[place(table["tbus"])]
        for table in (case.branch, case.dcline)
    )
    if in_series:  # a pure resistance then carries nothing
        branches &= ((case.branch["x"] != 0) | (case.branch["r"] == 0)).to_numpy()
    load_mw = (bus["Pd"] + bus["Gs"]).to_numpy() * live
    own = _injections(case, units, dc_lines, float(abs(load_mw).sum()), findings)
    lines, middle_mw = _branches(case, branches, in_series, findings)
    findings.refuse(f"The file {case.source}")

    fixed_mw = load_mw - np.bincount(own.bus, own.min_mw, len(bus))
    for end, sign in (("fbus", 1), ("tbus", -1)):
        fixed_mw += sign * np.bincount(place(case.branch[end][branches]), middle_mw, len(bus))
    names, loaded = bus["bus_i"].astype(str).to_numpy(object), fixed_mw != 0
    generators = {"generator": own.names, "bus": names[own.bus], "max_mw": own.max_mw - own.min_mw}
    rows = {
        "buses": {"bus": names},
        "branches": lines,
        "generators": generators | {"participant": own.names},
        "loads": {"load": names[loaded], "bus": names[loaded], "participant": names[loaded]},
        "forecast": series(names[loaded], fixed_mw[loaded], 1),
        "offers": _offers(own),
    } | _dc_line_ties(case, dc_lines, own)
    ranges = list(zip(own.curves, own.min_mw, own.max_mw, strict=True))
    dearest = max((abs(curve.slope([least, most])).max() for curve, least, most in ranges), default=0)
    settings = file_settings(overrides, _PENALTY_OFFERS * max(dearest, 1), _SUSCEPTANCE)
    # The branches' table has the susceptances that were asked for.
    settings = settings.model_copy(update={"network": Network.model_validate({})})
    if case.unused:
        findings.notes.append(f"Not part of a DC optimal power flow, and left out: {listing(case.unused)}.")
    return MatpowerMarket(
        inputs=FileInputs.of(rows, settings, 1),
        susceptance=susceptance,
        injections=own,
        quadratic=np.array([curve.quadratic for curve in own.curves]),
        fixed_cost=float(sum(curve.cost(least) for curve, least, _ in ranges)),
        load_mw=load_mw,
        units=units,
        branches=branches,
        dc_lines=dc_lines,
        middle_mw=middle_mw,
        notes=tuple(findings.notes),
    )


def _injections(
    case: Matpower, units: Flags, dc_lines: Flags, load_mw: float, findings: Findings
) -> Injections:
    gen, dc, source = case.gen[units], case.dcline[dc_lines], case.source
    if len(case.gen) and case.gencost.empty:
        findings.fault(source, "mpc.gencost is missing, so there is nothing to minimise")
    for name, table in (("gen", gen), ("dcline", dc)):
        crossed = table[table["Pmin"] > table["Pmax"]]
        findings.rows(source, crossed, f"Pmin of mpc.{name}", "{Pmin:g} is above Pmax, {Pmax:g}")
    findings.rows(
        source, dc[dc["loss1"] >= 1], "loss1 of mpc.dcline", "{loss1:g} would lose all that is sent"
    )
    if len(dc):
        findings.notes.append(f"The DC lines in service ({len(dc)}) are dispatched, as by toggle_dcline.")

    given = np.vstack([table[["Pmin", "Pmax"]].to_numpy() for table in (gen, dc)]).T
    unlimited = np.isinf(given)
    beyond_mw = 10 * (load_mw + abs(given[~unlimited]).sum()) + 1e5
    made, sent = np.split(given.clip(-beyond_mw, beyond_mw), [len(gen)], axis=1)
    received = sent * (1 - dc["loss1"].to_numpy()) - dc["loss0"].to_numpy()
    min_mw, max_mw = np.hstack([made, -sent[::-1], received])
    curves = _curves(case, "gencost", units, findings)
    curves += [
        replace(c, mw=-c.mw[::-1], per_h=c.per_h[::-1])
        for c in _curves(case, "dclinecost", dc_lines, findings)
    ]
    lines = numbered("dcline", dc_lines)
    return Injections(
        names=np.concatenate([numbered("gen", units), lines + " from", lines + " to"]),
        bus=pd.Index(case.bus["bus_i"]).get_indexer(np.concatenate([gen["bus"], dc["fbus"], dc["tbus"]])),
        min_mw=min_mw,
        max_mw=max_mw,
        unlimited=np.hstack([unlimited[:, : len(gen)], np.zeros(sent.shape, bool), unlimited[:, len(gen) :]]),
        curves=curves + [_FREE] * len(dc),
    )


def _curves(case: Matpower, name: str, used: Flags, findings: Findings) -> list[CostCurve]:
    table: pd.DataFrame = getattr(case, name)
    if table.empty:
        return [_FREE] * int(used.sum())
    curves, causes = [], []
    for model, terms in zip(table["model"][used], table["terms"][used], strict=True):
        curve, cause = _piecewise(terms.reshape(-1, 2)) if model == PIECEWISE else _polynomial(terms)
        curves.append(curve)
        causes.append(cause)
    wrong = table[used].assign(cause=causes)
    findings.rows(case.source, wrong[wrong["cause"] != ""], f"cost of mpc.{name}", "{cause}")
    return curves


def _piecewise(points: Floats) -> tuple[CostCurve, str]:
    curve, (mw, per_h) = CostCurve.through(points.tolist()), points.T
    if (np.diff(mw) <= 0).any():
        return curve, "the points' MW must rise from each to the next"
    if (above := per_h - curve.cost(mw)).max() > _CONCAVE_SHARE * abs(per_h).max():
        return curve, f"the price falls at {mw[above.argmax()]:g} MW, and a cost must be convex"
    return curve, ""


def _polynomial(terms: Floats) -> tuple[CostCurve, str]:
    c2, c1, c0 = [0.0, 0.0, 0.0, *terms][-3:]
    curve = CostCurve(np.array([0.0, 1.0]), np.array([c0, c0 + c1]), c2)
    if terms[:-3].any():
        return curve, "a polynomial may be quadratic at most"
    return curve, f"the quadratic term is {c2:g}, and a cost must be convex" if c2 < 0 else ""


def _offers(own: Injections) -> list[dict[str, Any]]:
    """A quadratic cost is offered along its tangent at minimum output."""
    blocks = []
    for name, curve, least, most in zip(own.names, own.curves, own.min_mw, own.max_mw, strict=True):
        edges = [least, *(mw for mw in curve.mw[1:-1] if least < mw < most), most]
        for mw, price in zip(np.diff(edges), curve.slope(edges[:-1]), strict=True):
            blocks.append({"resource": name, "mw": mw, "price": price})
    return blocks


def _dc_line_ties(case: Matpower, dc_lines: Flags, own: Injections) -> dict[str, Any]:
    """What arrives falls by 1 - loss1 for each MW less that is sent."""
    names = numbered("dcline", dc_lines)
    span_mw = (own.max_mw - own.min_mw)[len(own.names) - len(names) :]
    terms = {
        "constraint": np.tile(names, 2),
        "generator": own.names[len(own.names) - 2 * len(names) :],
        "coefficient": np.append(1 - case.dcline["loss1"][dc_lines], np.ones(len(names))),
    }
    ties = {"constraint": names, "min_mw": span_mw, "max_mw": span_mw}
    return {"operator_constraints": ties, "constraint_terms": terms}


def _branches(
    case: Matpower, used: Flags, in_series: bool, findings: Findings
) -> tuple[dict[str, Any], Floats]:
    """The market's branches, and the middle of each one's range of flow.

    Limits on angles can make a range lopsided, where the market's are even. A fixed transfer of its middle
    between the branch's ends, and a shift that takes as much off the branch, leave every angle as it was.
    """
    table, source = case.branch[used], case.source
    r, x, rate_mw, ratio = table[["r", "x", "rateA", "ratio"]].to_numpy().T
    findings.rows(source, table[rate_mw < 0], "rateA of mpc.branch", "{rateA:g} is negative")
    if (short := x == 0).any():
        names = listing(numbered("branch", used)[short])
        findings.notes.append(f"Of no reactance, and taken as {SHORT_PU:g} pu: {names}.")
    x = np.where(short, SHORT_PU, x)
    with np.errstate(all="ignore"):
        mw_per_rad = case.base_mva * (x / (r**2 + x**2) if in_series else 1 / (x * np.where(ratio, ratio, 1)))
        absurd = ~short & ~np.isfinite(mw_per_rad + 1 / mw_per_rad)
    findings.rows(
        source, table[absurd], "x of mpc.branch", "{x:g} gives no finite susceptance, with its r and ratio"
    )
    mw_per_rad[short | absurd] = case.base_mva / SHORT_PU
    shift_deg = table["angle"].to_numpy() * (not in_series)

    angles_deg = table[["angmin", "angmax"]].to_numpy().T
    limited = angles_deg.any(axis=0) & (abs(angles_deg) < 360).any(axis=0) & ~short
    from_angles = np.radians(angles_deg.clip(-360, 360) - shift_deg) * mw_per_rad
    rate_mw = np.where(rate_mw > 0, rate_mw, np.inf)
    least_mw = np.where(limited, np.maximum(from_angles.min(axis=0), -rate_mw), -rate_mw)
    most_mw = np.where(limited, np.minimum(from_angles.max(axis=0), rate_mw), rate_mw)
    empty = limited & ((least_mw > most_mw) | (angles_deg[0] > angles_deg[1]))
    cause = "no flow within rateA gives an angle from {angmin:g} to {angmax:g} degrees"
    findings.rows(source, table[empty], "angmin of mpc.branch", cause)
    middle_mw = (np.where(limited, least_mw, 0) + np.where(limited, most_mw, 0)) / 2
    rows = {
        "branch": numbered("branch", used),
        "from_bus": table["fbus"].to_numpy().astype(str),
        "to_bus": table["tbus"].to_numpy().astype(str),
        "reactance_pu": 100 / mw_per_rad,
        "limit_mw": np.where(np.isfinite(most_mw), most_mw - middle_mw, np.nan),
        "phase_shift_deg": shift_deg + np.degrees(middle_mw / mw_per_rad),
    }
    return rows, middle_mw
