"""One solve, priced, and the tables that every stage makes of it."""

from dataclasses import dataclass

from marketcore.model.builder import Model
from marketcore.model.clearing import Clearing, Outcome
from marketcore.model.schedule import Schedule, read_schedule
from marketcore.model.spec import Spec
from marketcore.pricing.prices import Prices
from marketcore.pricing.restricted import restricted_prices
from marketcore.stages import schedule_rows
from marketcore.stages.price_rows import Locations, price_tables
from marketcore.stages.rows import Rows


@dataclass(frozen=True)
class Cleared:
    clearing: Clearing
    outcome: Outcome
    schedule: Schedule
    prices: Prices

    def rows(self, locations: list[Locations], virtuals: bool) -> dict[str, Rows]:
        market, spec, schedule = self.clearing.model.market, self.clearing.spec, self.schedule
        return price_tables(self.clearing, schedule, self.prices, locations) | {
            "dispatch": schedule_rows.dispatch_rows(market, spec, schedule, virtuals),
            "flows": schedule_rows.flow_rows(market, spec, schedule),
            "bridges": schedule_rows.bridge_rows(market, spec, schedule),
            "reserves": schedule_rows.reserve_rows(market, spec, schedule),
            "scarcity": schedule_rows.scarcity_rows(market, spec, schedule),
            "costs": schedule_rows.cost_rows(market, spec, schedule),
            "violations": schedule_rows.violation_rows(market, spec, schedule),
            "solves": schedule_rows.solve_rows(self.clearing, self.outcome, "clearing"),
        }


def clear(model: Model, spec: Spec) -> Cleared:
    clearing = Clearing(model, spec)
    outcome = clearing.solve()
    return Cleared(
        clearing, outcome, read_schedule(clearing, outcome.x), restricted_prices(clearing, outcome.x)
    )
