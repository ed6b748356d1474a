"""Interfaces and other operator constraints, and what their shadow prices pay."""

import numpy as np
import pandas as pd

from marketcore.checks.evidence import Array, Evidence, spread
from marketcore.checks.faults import Faults
from marketcore.checks.schedule import Schedule
from marketcore.domain.columns import among, places

ROUNDING = 5e-5  # of a published price


def signed_shadow_prices(evidence: Evidence, names: pd.Index, lost: str | None = None) -> Array:
    """direction * shadow price of these limits, on the network as it stands or after a branch is lost."""
    rows = evidence["constraints"]
    if rows.empty or names.empty:
        return np.zeros((evidence.grid.count, len(names)))
    own = rows["contingency"].array.isna() if lost is None else among(rows["contingency"], [lost])
    direction, shadow_price = (
        spread(rows, evidence.grid, "constraint", names, column, chosen=own)
        for column in ("direction", "shadow_price")
    )
    return np.asarray(direction * shadow_price)


class OperatorConstraints:
    def __init__(self, evidence: Evidence) -> None:
        self.evidence, table = evidence, evidence.inputs["operator_constraints"]
        self.names, self._terms = pd.Index(table["constraint"]), evidence.inputs["constraint_terms"]
        self.min_mw, self.max_mw = table["min_mw"].to_numpy(), table["max_mw"].to_numpy()
        self.penalty_price = table["penalty_price"].to_numpy()  # empty: a line's
        names_a_unit = among(
            self.names, self._terms["constraint"].array[~self._terms["generator"].array.isna()]
        )
        self.kind = np.where(names_a_unit, "operator", "interface")

    def _coefficients(self, column: str, names: pd.Index) -> Array:
        """Constraints by names."""
        terms, found = self._terms, np.zeros((len(self.names), len(names)))
        constraint, name = places(terms["constraint"], self.names), places(terms[column], names)
        named = name >= 0
        np.add.at(found, (constraint[named], name[named]), terms["coefficient"].to_numpy()[named])
        return found

    def sums_mw(self, schedule: Schedule) -> Array:
        if self.names.empty:
            return np.zeros((self.evidence.grid.count, 0))
        paths, units = pd.Index(self._terms["branch"].dropna().unique()), schedule.fleet.names
        flow_mw = self.evidence.array(schedule.flows_table, "branch", paths, "mw")
        return np.asarray(
            flow_mw @ self._coefficients("branch", paths).T
            + schedule.mw @ self._coefficients("generator", units).T
        )

    def nearer_limit_mw(self, schedule: Schedule) -> Array:
        """Intervals by constraints: the limit that the sum is nearer to, or beyond."""
        mw = self.sums_mw(schedule)
        lower = np.isnan(self.max_mw) | (mw - self.min_mw < self.max_mw - mw)
        return np.asarray(np.where(lower, self.min_mw, self.max_mw))

    def prices(self, column: str, names: pd.Index) -> tuple[Array, Array]:
        """-direction * shadow price * coefficient for each `branch` or `generator`, and its rounding."""
        shadow, coefficients = (
            signed_shadow_prices(self.evidence, self.names),
            self._coefficients(column, names),
        )
        weight = (shadow != 0) @ np.abs(coefficients)
        return -shadow @ coefficients, ROUNDING * (weight + (weight > 0))


def operator_limits(schedule: Schedule) -> Faults:
    given = schedule.evidence.view(OperatorConstraints)
    rows = schedule.evidence[schedule.violations_table]
    unknown = among(rows["kind"], ["constraint"]) & ~among(rows["name"], given.names)
    yield from schedule.evidence.rows(
        schedule.violations_table, "name", unknown, "{} is no operator constraint", rows["name"]
    )
    mw = given.sums_mw(schedule)
    yield from schedule.violation_cells("constraint", given.names).equal(
        schedule.violation_mw("constraint", given.names),
        np.fmax(np.fmax(mw - given.max_mw, given.min_mw - mw), 0),
        "the sum beyond the limit",
    )
