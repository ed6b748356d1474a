"""What the operator forgoes on the dispatch, as the network, the buyer of reserves and the agent of load.

The pricing run is the operator's best choice at its prices, so a shortfall is a difference from the run.
"""

from dataclasses import dataclass, replace

import numpy as np

from marketcore.domain.arrays import Flags, Floats
from marketcore.model.algebra import ABSENT, OPERATOR
from marketcore.model.highs import Solver
from marketcore.pricing.run import PricingRun


@dataclass(frozen=True)
class Shortfalls:
    """In dollars. At the dispatch's own duals there are none, by complementary slackness."""

    network: float = 0.0
    reserves: float = 0.0
    load: float = 0.0
    duality_gap: float = 0.0  # the dispatch's objective less the run's


def shortfalls(run: PricingRun) -> Shortfalls:
    model, program, dispatch = run.clearing.model, run.clearing.program, run.dispatch
    balance, totals, pattern = model.balance, model.reserve_totals, abs(program.matrix)
    added = np.arange(len(program.cost)) >= len(dispatch.x)

    def columns(*groups: np.ndarray) -> Flags:
        places = np.concatenate([group.ravel() for group in groups])
        return np.isin(np.arange(len(added)), places[places != ABSENT])

    network = columns(balance.injection, balance.link_forward, balance.link_back, totals.unused_imports)
    reserves = columns(
        model.requirements.short, model.requirements.forgone, totals.forgone_non_spin, totals.mw
    )
    limit_rows = np.isin(np.arange(len(run.coupling)), run.clearing.limits.rows)
    network_rows = limit_rows | (pattern @ network > 0)
    reserve_rows = ~network_rows & (pattern @ reserves > 0)
    load = np.pad(model.layout.owner == OPERATOR, (0, int(added.sum()))) & ~network & ~reserves
    network |= added & (network_rows @ pattern > 0)
    reserves |= added & (reserve_rows @ pattern > 0)

    x, injections = np.pad(run.outcome.x, (0, len(added) - len(run.outcome.x))), run.clearing.injections
    rows, slacks = limit_rows | reserve_rows, added & ~columns(injections.relief)
    change = _with_penalties(run, np.append(dispatch.x, x[added]), rows, slacks) - x
    # The charge for marginal losses is no cost: generation pays for the losses that are withdrawn.
    cost = np.where(columns(balance.injection), 0, program.cost)
    duals = run.prices.duals * run.coupling
    by_column, by_row = (cost - duals @ program.matrix) * change, duals * (program.matrix @ change)
    # Buses with no row: what their shed load and surplus cost, and what the network pays for them.
    ours, theirs, spec = dispatch.at_buses, injections.read(x), run.clearing.spec
    shed_mw = (ours.shed_mw - theirs.shed_mw)[injections.outside]
    surplus_mw = (ours.surplus_mw - theirs.surplus_mw)[injections.outside]
    penalty = (injections.penalty[:, None] * [shed_mw, surplus_mw]).sum() * spec.grid.step_h
    worth = (injections.prices(duals)[injections.outside] * (shed_mw - surplus_mw)).sum()
    return Shortfalls(
        network=float(by_column[network].sum() + by_row[network_rows].sum() + worth),
        reserves=float(by_column[reserves].sum() + by_row[reserve_rows].sum()),
        load=float(by_column[load].sum() + by_row[~network_rows & ~reserve_rows].sum() + penalty - worth),
        duality_gap=float(cost @ change + penalty),
    )


def _with_penalties(run: PricingRun, x: Floats, rows: Flags, added: Flags) -> Floats:
    """The dispatch in the run's columns, with its overloads and missing reserves in these rows."""
    program, injections = run.clearing.program, run.clearing.injections
    slacks = added & (rows @ abs(program.matrix) > 0)
    if slacks.any():
        rows = rows & (abs(program.matrix) @ slacks > 0)
        part, held = program.part(rows, slacks), program.matrix[rows] @ (x * ~slacks)
        held += injections.held_mw(
            np.flatnonzero(rows), run.dispatch.at_buses.injection_mw - injections.mw(x)
        )
        part = replace(part, row_lower=part.row_lower - held, row_upper=part.row_upper - held)
        x[slacks] = Solver(run.clearing.spec.settings.solver.threads).linear(part).x
    return x
