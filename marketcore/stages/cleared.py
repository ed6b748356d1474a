"""One solve, priced, and the tables that every stage makes of it."""

from dataclasses import dataclass, replace

import numpy as np

from marketcore.model.builder import Model
from marketcore.model.clearing import Clearing, Outcome
from marketcore.model.schedule import Schedule, read_schedule
from marketcore.model.sharing import shared
from marketcore.model.spec import Spec
from marketcore.model.undeployed import deployed_mw, undeployed
from marketcore.pricing.prices import Prices
from marketcore.pricing.restricted import restricted_prices
from marketcore.pricing.run import PricingRun, pricing_run
from marketcore.pricing.scope import Dispatch
from marketcore.stages import schedule_rows
from marketcore.stages.price_rows import Locations, price_tables
from marketcore.stages.pricing_rows import fixing_rows, pricing_tables
from marketcore.stages.rows import Rows
from marketcore.stages.solve_rows import solve_rows


@dataclass(frozen=True)
class Cleared:
    clearing: Clearing
    outcome: Outcome
    schedule: Schedule
    prices: Prices  # the restricted duals, under every rule

    def priced(self, own: Spec, dispatch: Dispatch) -> PricingRun | None:
        """The pricing run, unless the dispatch's duals are the prices. `own` has resources' own limits."""
        model, grid = dispatch.model, own.grid
        if not deployed_mw(model, dispatch.x)[:, : grid.kept].any():
            return None if own.settings.pricing.rule == "restricted" else pricing_run(own, dispatch)
        # A day ahead there is time for any unit to start; in real time only for the quick ones.
        could_start = model.market.fleet.quick | dispatch.ends_day
        own, x = undeployed(model, own, dispatch.x, could_start)
        return pricing_run(own, replace(dispatch, x=x))

    def rows(self, locations: list[Locations], run: PricingRun | None, virtuals: bool) -> dict[str, Rows]:
        market, spec, schedule = self.clearing.model.market, self.clearing.spec, self.schedule
        restricted = price_tables(self.clearing, schedule, self.prices, locations)
        return pricing_tables(restricted, run, locations, virtuals) | {
            "fixings": fixing_rows(self.clearing, self.outcome.x, schedule, self.prices),
            "dispatch": schedule_rows.dispatch_rows(market, spec, schedule, virtuals),
            "flows": schedule_rows.flow_rows(market, spec, schedule),
            "bridges": schedule_rows.bridge_rows(market, spec, schedule),
            "reserves": schedule_rows.reserve_rows(market, spec, schedule),
            "scarcity": schedule_rows.scarcity_rows(market, spec, schedule),
            "costs": schedule_rows.cost_rows(market, spec, schedule),
            "violations": schedule_rows.violation_rows(market, spec, schedule),
            "solves": solve_rows(self.clearing, self.outcome, "clearing"),
        }


def clear(model: Model, spec: Spec) -> Cleared:
    clearing = Clearing(model, spec)
    outcome = clearing.solve()
    prices = restricted_prices(clearing, outcome.x)
    x = shared(clearing, outcome.x, prices.duals)
    if added := len(clearing.program.row_lower) - len(prices.duals):  # limits that sharing came near
        prices = Prices.read(clearing, np.pad(prices.duals, (0, added)))
    if x is not outcome.x:  # sharing keeps the total cost, but not its sum in absolute values
        outcome = replace(outcome, x=x, base=clearing.gap.base(x))
    return Cleared(clearing, outcome, read_schedule(clearing, x), prices)
