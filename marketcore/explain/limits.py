"""The limits that an interval reached, and how power at each bus bears on them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from marketcore.checks.angles import Network
from marketcore.checks.evidence import Array, Evidence
from marketcore.checks.faults import MW_TOLERANCE
from marketcore.checks.penalties import SOFT_SHARE, Penalties
from marketcore.checks.schedule import Schedule
from marketcore.explain.words import mw

_LOSS_ROUNDS = 50


@dataclass(frozen=True)
class Limit:
    """direction * (on_branch @ flows + the named links' flows and units' output) <= limit_mw"""

    name: str
    kind: str
    contingency: str | None
    direction: int
    mw: float
    limit_mw: float
    shadow_price: float
    first_price: float  # the penalty for the first `soft_mw` beyond the limit
    steep_price: float
    on_branch: Array
    on_link: dict[str, float]
    on_unit: dict[str, float]

    @property
    def title(self) -> str:
        return limit_title(self.kind, self.name, self.contingency)

    @property
    def excess_mw(self) -> float:
        return self.direction * self.mw - self.limit_mw

    @property
    def soft_mw(self) -> float:
        return SOFT_SHARE * abs(self.limit_mw) if self.steep_price > self.first_price else np.inf

    @property
    def penalty_price(self) -> float:
        """Of the last MW beyond the limit."""
        return self.steep_price if self.excess_mw > self.soft_mw + MW_TOLERANCE else self.first_price

    @property
    def is_broken(self) -> bool:
        return self.excess_mw > MW_TOLERANCE


def limit_title(kind: str, name: str, contingency: object) -> str:
    if kind == "contingency":
        return f"branch {name} if {contingency} is lost"
    nouns = {"line": "branch", "operator": "operator constraint", "dc_link": "DC link"}
    return f"{nouns.get(kind, kind)} {name}"


def lmps(evidence: Evidence) -> Array:
    return evidence.array("prices", "bus", evidence.buses, "lmp")


def flows_mw(evidence: Evidence) -> Array:
    return evidence.array("flows", "branch", evidence.view(Network).branches, "mw")


def _load_mw(evidence: Evidence) -> Array:
    schedule, loads = evidence.view(Schedule), evidence.names("load")
    return evidence.by_bus(np.maximum(schedule.fixed_load_mw, 0) + schedule.column(loads, "bid_mw"), loads)


def rows_at(evidence: Evidence, table: str, t: int) -> pd.DataFrame:
    rows = evidence[table]
    return rows[evidence.grid.position(rows["interval_start"]) == t]


class Wires:
    """One interval's network."""

    def __init__(self, evidence: Evidence, t: int) -> None:
        self.evidence, self.t, self.network = evidence, t, evidence.view(Network)
        self.circuit = next(circuit for circuit, intervals in self.network.spans if t in intervals)
        self.island = self.circuit.reference
        self.flow_mw = evidence.view(flows_mw)[t]

    @cached_property
    def limits(self) -> list[Limit]:
        """Those with a shadow price, and the branches that are full without one. DC links are not here."""
        inputs, branches = self.evidence.inputs, self.network.branches
        rows = rows_at(self.evidence, "constraints", self.t)
        columns = ["constraint", "kind", "contingency", "direction", "mw", "limit_mw", "shadow_price"]
        found = [self._limit(*row) for row in rows[columns].to_numpy() if row[1] != "dc_link"]
        priced, limit_mw = (
            {x.name for x in found if x.kind == "branch"},
            inputs["branches"]["limit_mw"].to_numpy(),
        )
        return found + [
            self._limit(
                branches[n], "branch", None, np.sign(self.flow_mw[n]), self.flow_mw[n], limit_mw[n], 0
            )
            for n in np.flatnonzero(np.abs(self.flow_mw) > limit_mw - MW_TOLERANCE)
            if branches[n] not in priced
        ]

    def _limit(
        self, name: str, kind: str, lost: str | None, direction: int, mw: float, limit_mw: float, price: float
    ) -> Limit:
        inputs, branches = self.evidence.inputs, self.network.branches
        on_branch, own_price = np.zeros(len(branches)), np.nan
        on_link: dict[str, float] = {}
        on_unit: dict[str, float] = {}
        if kind in ("branch", "contingency"):
            on_branch[n := branches.get_loc(name)] = 1
            if kind == "contingency":  # flow after = flow + outage factor * the lost branch's flow
                share = self.flows_from(self.network.branch_ends[[k := branches.get_loc(lost)]].toarray())[0]
                on_branch[k] = share[n] / (1 - share[k])
        else:
            terms = inputs["constraint_terms"][inputs["constraint_terms"]["constraint"] == name]
            paths, units = (terms.groupby(key)["coefficient"].sum() for key in ("branch", "generator"))
            on_branch = paths.reindex(branches, fill_value=0.0).to_numpy()
            on_link, on_unit = dict(paths[paths.index.isin(self.network.links)]), dict(units)
            own_price = inputs["operator_constraints"].set_index("constraint")["penalty_price"][name]
        first, steep = (p[self.t, 0] for p in self.evidence.view(Penalties).of_limits(np.array([own_price])))
        lost = lost if kind == "contingency" else None
        return Limit(
            name, kind, lost, int(direction), mw, limit_mw, price, first, steep, on_branch, on_link, on_unit
        )

    def flows_from(self, injection_mw: Array) -> Array:
        """The change in each branch's flow, for each row of changes at the buses."""
        circuit = self.circuit
        return np.asarray(circuit.angles(injection_mw) @ circuit.ends.T * circuit.mw_per_radian)

    @cached_property
    def _to_first_bus(self) -> Array:
        weights = np.array([limit.on_branch for limit in self.limits])
        return self.circuit.times_shift_factors(weights) if len(weights) else np.zeros((0, len(self.island)))

    @cached_property
    def shift_factors(self) -> Array:
        """Limits by buses: MW towards the limit for a MW put in at the bus and taken by its island's load."""
        load_mw, size = self.evidence.view(_load_mw)[self.t], len(self.island)
        weight = np.where(np.bincount(self.island, load_mw, size)[self.island] > 0, load_mw, 1.0)
        weight /= np.bincount(self.island, weight, size)[self.island]
        factors = [
            limit.direction * (row - np.bincount(self.island, row * weight, size)[self.island])
            for limit, row in zip(self.limits, self._to_first_bus, strict=True)
        ]
        return np.array(factors).reshape(-1, size)

    @cached_property
    def responses(self) -> Array:
        """What a MW at each bus adds, net of losses, to each limit's sum and then to each island."""
        lossless = np.vstack([self._to_first_bus, np.unique(self.island)[:, None] == self.island])
        half_loss = self.network.loss_per_mw2 * self.flow_mw  # the marginal loss that each end bears
        found = lossless
        for _ in range(_LOSS_ROUNDS * bool(half_loss.any())):
            withdrawn = found @ abs(self.network.branch_ends).T * half_loss
            found, before = lossless - self.circuit.times_shift_factors(withdrawn), found
            if np.abs(found - before).max() < 1e-10:
                break
        return found

    def state(self, limit: Limit, verb: str = "is") -> str:
        """As in "is at its 100 MW limit from C to B"."""
        way, size = "", f"{mw(limit.limit_mw)} {'emergency ' * (limit.kind == 'contingency')}limit"
        if limit.kind in ("branch", "contingency"):
            row = self.evidence.inputs["branches"].iloc[self.network.branches.get_loc(limit.name)]
            way = " from {} to {}".format(*[row["from_bus"], row["to_bus"]][:: limit.direction])
        elif limit.direction < 0:
            size = f"lower limit of {mw(-limit.limit_mw)}"
        if limit.is_broken:
            return f"{verb} {mw(limit.excess_mw)} beyond its {size}{way}, at the penalty price"
        if limit.excess_mw < -MW_TOLERANCE:
            return f"has {mw(-limit.excess_mw)} unused, which counts as its zone's reserves"
        return f"{verb} at its {size}{way}"
