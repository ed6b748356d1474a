"""The pricing run: the problem whose duals are a rule's prices. It never changes the dispatch."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

import numpy as np

from marketcore.domain.arrays import Flags, Floats
from marketcore.model.algebra import OPERATOR
from marketcore.model.clearing import Clearing, Outcome
from marketcore.model.program import take
from marketcore.model.schedule import Schedule, published_mw, read_schedule
from marketcore.model.spec import Spec
from marketcore.pricing.blocks import Blocks, row_owners
from marketcore.pricing.hull import Hull
from marketcore.pricing.prices import Prices
from marketcore.pricing.restricted import supporting_duals
from marketcore.pricing.scope import Dispatch


@dataclass(frozen=True)
class PricingRun:
    clearing: Clearing
    outcome: Outcome  # under `convex-hull`, its bound is the Lagrangian dual's value at these prices
    prices: Prices
    coupling: Flags  # by row
    dispatch: Dispatch  # what it prices

    @property
    def online(self) -> Floats:
        """By generator, the share of it that is committed."""
        model, path = self.clearing.model, self.clearing.spec.reach.path
        share = take(self.outcome.x, model.commitment.online).clip(0, 1)
        return published_mw(np.where(model.market.fleet.has_status[:, None], share, path))

    @property
    def schedule(self) -> Schedule:
        """A unit that is partly online produces too."""
        model, x = self.clearing.model, self.outcome.x
        whole, fleet, output_mw = read_schedule(self.clearing, x), model.market.fleet, model.output.mw(x)
        mw = whole.mw.copy()
        mw[: len(fleet)] += output_mw * ~whole.online
        return replace(whole, mw=published_mw(mw))


def pricing_run(spec: Spec, dispatch: Dispatch) -> PricingRun:
    """Prices under the spec's rule. Its `reach` is what each resource could do if left to itself."""
    return _RULES[spec.settings.pricing.rule](spec, dispatch)


def _relaxed(spec: Spec, dispatch: Dispatch) -> PricingRun:
    return _linear(_clearing(spec, dispatch), dispatch)


def _restricted(spec: Spec, dispatch: Dispatch) -> PricingRun:
    return _committed(spec, dispatch, np.zeros(spec.reach.path.shape, dtype=bool))


def _fast_start(spec: Spec, dispatch: Dispatch) -> PricingRun:
    fast_start = dispatch.model.market.fleet.fast_start[:, None]
    return _committed(spec, dispatch, fast_start & ~spec.conditions.self_committed)


def _convex_hull(spec: Spec, dispatch: Dispatch) -> PricingRun:
    clearing = _clearing(spec, dispatch)
    hull = Hull(clearing, Blocks(dispatch.model, dispatch.confine(dispatch.model.program(spec))), dispatch.x)
    outcome, duals = hull.solve()
    return PricingRun(clearing, outcome, Prices.read(clearing, duals), hull.coupling, dispatch)


_RULES: Mapping[str, Callable[[Spec, Dispatch], PricingRun]] = {
    "restricted": _restricted,
    "relaxed": _relaxed,
    "fast-start": _fast_start,
    "convex-hull": _convex_hull,
}


def _committed(spec: Spec, dispatch: Dispatch, relaxed: Flags) -> PricingRun:
    """The dispatch's choices stay, but a unit that is online where `relaxed` may be so in any part."""
    model, reach = dispatch.model, spec.reach
    online, some = model.commitment.is_online(dispatch.x, spec), relaxed.any(axis=1, keepdims=True)
    reach = replace(
        reach,
        must_be_online=online & ~relaxed,
        may_be_online=online,
        may_start=reach.may_start | some,
        may_stop=reach.may_stop | some,
    )
    clearing = _clearing(replace(spec, reach=reach), dispatch)
    modes = model.storage.charging[dispatch.chosen[model.storage.charging]]
    clearing.program.bound(modes, dispatch.x[modes].round(), dispatch.x[modes].round())
    return _linear(clearing, dispatch)


def _clearing(spec: Spec, dispatch: Dispatch) -> Clearing:
    """The programme, with the dispatch's ORDC, and the limits and tangents that the dispatch calls for."""
    clearing = Clearing(dispatch.model, spec)
    program, largest = dispatch.confine(clearing.program), clearing.largest_unit
    largest.enabled, largest.beyond_minimum_mw = False, dispatch.beyond_minimum_mw
    program.equal(dispatch.model.reserve_totals.rows[0], dispatch.beyond_minimum_mw)
    while clearing.limits.watch(dispatch.at_buses.injection_mw) | clearing.tangents.tighten(dispatch.x):
        pass
    return clearing


def _linear(clearing: Clearing, dispatch: Dispatch) -> PricingRun:
    x, program = clearing.relaxation(settling=True).x, clearing.program
    prices = Prices.read(clearing, supporting_duals(clearing, x, committed=False))
    objective = program.objective(x)
    coupling = row_owners(clearing.model, len(program.row_lower)) == OPERATOR
    return PricingRun(
        clearing, Outcome(x, objective, objective, False, clearing.gap.base(x)), prices, coupling, dispatch
    )
