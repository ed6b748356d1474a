"""A dispatch and its prices against a MATPOWER file's own tables.

The problem is convex, so a dispatch within its limits whose prices pass is the optimum.
"""

from dataclasses import dataclass
from itertools import chain

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

from marketcore.checks.faults import MW_TOLERANCE, PRICE_TOLERANCE, Faults, Verdict, outcome, shown
from marketcore.domain.arrays import Flags, Floats, total_by
from marketcore.domain.curves import CostCurve
from marketcore.domain.matpower import ISOLATED, PIECEWISE, SHORT_PU, Matpower
from marketcore.errors import Fault


@dataclass(frozen=True)
class PowerFlow:
    """Each array has an entry for every row of the file's table."""

    gen_mw: Floats
    branch_mw: Floats
    dcline_mw: Floats  # as sent
    lmp: Floats  # NaN where no unit can serve a MW more or less
    shadow_price: Floats  # by branch; negative where the lower limit binds


def check_matpower(case: Matpower, flow: PowerFlow, susceptance: str = "reactance") -> Verdict:
    audit = _Audit(case, flow, susceptance == "series")
    faults = outcome("schedule", chain(audit.units(), audit.network())).faults
    return Verdict(audit.cost(), faults or outcome("prices", audit.prices()).faults)


def _beyond(kind: str, excess: Floats, tolerance: float, cause: str) -> Faults:
    """NaN fails too."""
    for row in np.flatnonzero(~(excess <= tolerance)):
        yield Fault(f"mpc.{kind}", cause.format(shown(float(excess[row]))), int(row) + 1)


def _costs(table: pd.DataFrame, mw: Floats, used: Flags) -> Floats:
    """By row: the cost per hour, and its slope just below and just above this output."""
    found, near = np.zeros((len(mw), 3)), np.array([-MW_TOLERANCE, MW_TOLERANCE])
    for row, (model, terms) in enumerate(zip(table["model"], table["terms"], strict=True)):
        if used[row] and model == PIECEWISE:
            curve = CostCurve.through(terms.reshape(-1, 2))
            found[row] = curve.cost(mw[row]), *curve.slope(mw[row] + near)
        elif used[row]:
            c2, c1, c0 = [0.0, 0.0, 0.0, *terms][-3:]
            found[row] = (c2 * mw[row] + c1) * mw[row] + c0, *(2 * c2 * (mw[row] + near) + c1)
    return found.T


class _Audit:
    def __init__(self, case: Matpower, flow: PowerFlow, series: bool) -> None:
        self.case, self.flow = case, flow
        self.live = (case.bus["type"] != ISOLATED).to_numpy()
        unit, place = sparse.eye_array(len(case.bus), format="csr"), pd.Index(case.bus["bus_i"]).get_indexer

        def ends(table: pd.DataFrame, *columns: str) -> tuple[Flags, list[sparse.csr_array]]:
            on = (table["status"] > 0).to_numpy() & np.all(
                [self.live[place(table[c])] for c in columns], axis=0
            )
            return on, [unit[place(table[c])] for c in columns]

        self.gen_on, (self.gen_at,) = ends(case.gen, "bus")
        self.dc_on, (self.dc_from, self.dc_to) = ends(case.dcline, "fbus", "tbus")
        branch_on, (start, end) = ends(case.branch, "fbus", "tbus")
        self.ends = start - end
        self.gen_cost = _costs(case.gencost, flow.gen_mw, self.gen_on)
        self.dc_cost = _costs(case.dclinecost, flow.dcline_mw, self.dc_on)

        r, x, ratio, shift, rate = case.branch[["r", "x", "ratio", "angle", "rateA"]].to_numpy().T
        short = (x == 0) & ((r == 0) | (not series))
        with np.errstate(divide="ignore", invalid="ignore"):
            per_unit = x / (r * r + x * x) if series else 1 / x / np.where(ratio == 0, 1, ratio)
        self.b = np.where(branch_on, case.base_mva * np.where(short, 1 / SHORT_PU, per_unit), 0)
        self.shift = np.radians(0 * shift if series else shift)
        low, high = np.radians(case.branch[["angmin", "angmax"]].to_numpy().T).clip(-2 * np.pi, 2 * np.pi)
        free = ((low == 0) & (high == 0)) | (high - low >= 4 * np.pi) | short | (self.b == 0)
        low, high = np.sort([self.b * (low - self.shift), self.b * (high - self.shift)], axis=0)
        rate = np.where(rate > 0, rate, np.inf)
        self.least_mw = np.maximum(np.where(free, -np.inf, low), -rate)
        self.most_mw = np.minimum(np.where(free, np.inf, high), rate)

        touching = abs(self.ends[np.flatnonzero(self.b)])
        _, island = connected_components(touching.T @ touching, directed=False)
        self.reference = np.unique(island, return_index=True)[1][island]
        self._free = np.flatnonzero(self.reference != np.arange(len(island)))
        reduced = self.ends[:, self._free]
        self._factors = splu((reduced.T @ reduced.multiply(self.b[:, None])).tocsc())

    def _angles(self, injection_mw: Floats) -> Floats:
        angles = np.zeros(len(injection_mw))
        angles[self._free] = self._factors.solve(injection_mw[self._free])
        return angles

    def cost(self) -> float:
        return float(self.gen_cost[0].sum() + self.dc_cost[0].sum())

    def units(self) -> Faults:
        for kind, table, on, mw in (
            ("gen", self.case.gen, self.gen_on, self.flow.gen_mw),
            ("dcline", self.case.dcline, self.dc_on, self.flow.dcline_mw),
        ):
            outside_mw = abs(mw - mw.clip(np.where(on, table["Pmin"], 0), np.where(on, table["Pmax"], 0)))
            yield from _beyond(kind, outside_mw, MW_TOLERANCE, "is {} MW outside its limits")

    def network(self) -> Faults:
        bus, dc, flow = self.case.bus, self.case.dcline, self.flow
        arrives_mw = (flow.dcline_mw * (1 - dc["loss1"]) - dc["loss0"]).to_numpy() * self.dc_on
        net_mw = flow.gen_mw @ self.gen_at + arrives_mw @ self.dc_to - flow.dcline_mw @ self.dc_from
        net_mw -= (bus["Pd"] + bus["Gs"]).to_numpy() * self.live
        unbalanced_mw = abs(total_by(self.reference, net_mw, len(bus)))
        yield from _beyond("bus", unbalanced_mw, MW_TOLERANCE, "its island is {} MW out of balance")
        shift_mw = self.b * self.shift
        mw = self.b * (self.ends @ self._angles(net_mw + shift_mw @ self.ends)) - shift_mw
        yield from _beyond("branch", abs(flow.branch_mw - mw), MW_TOLERANCE, "is {} MW off the power flow")
        outside_mw = abs(mw - mw.clip(self.least_mw, self.most_mw))
        yield from _beyond(
            "branch", outside_mw, MW_TOLERANCE, "is {} MW beyond its rating or its angle limits"
        )

    def prices(self) -> Faults:
        case, flow, shadow, lmp = self.case, self.flow, self.flow.shadow_price, self.flow.lmp
        spread = (self.dc_to @ lmp) * (1 - case.dcline["loss1"].to_numpy()) - self.dc_from @ lmp
        for kind, table, on, mw, price, (_, below, above) in (
            ("gen", case.gen, self.gen_on, flow.gen_mw, self.gen_at @ lmp, self.gen_cost),
            ("dcline", case.dcline, self.dc_on, flow.dcline_mw, spread, self.dc_cost),
        ):
            gain = np.maximum(
                np.where(on & (mw < table["Pmax"] - MW_TOLERANCE), price - above, 0),
                np.where(on & (mw > table["Pmin"] + MW_TOLERANCE), below - price, 0),
            )
            yield from _beyond(kind, gain, PRICE_TOLERANCE, "would gain {} $/MWh at another output")
        room_mw = np.where(shadow > 0, self.most_mw - flow.branch_mw, flow.branch_mw - self.least_mw)
        idle = np.where(room_mw > 100 * MW_TOLERANCE, abs(shadow), 0)
        yield from _beyond("branch", idle, PRICE_TOLERANCE, "has a shadow price of {} away from its limit")
        # lmp + the sum of shadow price * shift factor is the same at every bus of an island.
        level = np.nan_to_num(lmp) + self._angles((shadow * self.b) @ self.ends)
        off = np.where(np.isnan(lmp) & np.isnan(lmp[self.reference]), 0, abs(level - level[self.reference]))
        tolerance = PRICE_TOLERANCE + 1e-4 * np.count_nonzero(shadow)  # each is rounded
        yield from _beyond("bus", off, tolerance, "its price is {} $/MWh off what the shadow prices give")
