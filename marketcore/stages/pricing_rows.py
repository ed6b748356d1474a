"""The tables of a pricing run, and the prices that are published."""

import numpy as np

from marketcore.domain.arrays import Floats
from marketcore.model.clearing import Clearing
from marketcore.model.schedule import Schedule
from marketcore.pricing.prices import Prices, published_price
from marketcore.pricing.restricted import fixing_duals
from marketcore.pricing.run import PricingRun
from marketcore.stages import schedule_rows
from marketcore.stages.price_rows import Locations, price_tables
from marketcore.stages.rows import Rows, empty_rows, joined, long_rows

_RUN_TABLES = ("runs", "dispatch", "commitment", "flows", "reserves", "scarcity", "violations")


def fixing_rows(clearing: Clearing, x: Floats, schedule: Schedule, prices: Prices) -> Rows:
    market, grid, charging = clearing.model.market, clearing.spec.grid, clearing.model.storage.charging
    fixed = np.append(market.fleet.committable, clearing.program.integer[charging[:, 0]])
    return long_rows(
        grid,
        fixed[:, None] & (grid.advisory == 0),
        resource=market.names[market.suppliers, None],
        online=np.vstack([schedule.online, x[charging] > 0.5]),
        price=published_price(fixing_duals(clearing, prices)),
    )


def pricing_tables(
    restricted: dict[str, Rows], run: PricingRun | None, locations: list[Locations], virtuals: bool
) -> dict[str, Rows]:
    """A run's prices replace the restricted ones in the intervals that count."""
    if run is None:
        names = [f"restricted_{name}" for name in restricted] + [f"pricing_{name}" for name in _RUN_TABLES]
        return restricted | {name: empty_rows(name) for name in names}
    market, spec, schedule = run.clearing.model.market, run.clearing.spec, run.schedule
    published = price_tables(run.clearing, schedule, run.prices, locations)
    own = {
        "dispatch": schedule_rows.dispatch_rows(market, spec, schedule, virtuals),
        "commitment": long_rows(
            spec.grid, resource=market.names[: len(market.fleet), None], online=run.online
        ),
        "flows": schedule_rows.flow_rows(market, spec, schedule),
        "reserves": schedule_rows.reserve_rows(market, spec, schedule),
        "scarcity": schedule_rows.scarcity_rows(market, spec, schedule),
        "violations": schedule_rows.violation_rows(market, spec, schedule),
    }
    return (
        {name: joined([_part(published[name]), _part(rows, ahead=True)]) for name, rows in restricted.items()}
        | {f"restricted_{name}": rows for name, rows in restricted.items()}
        | {f"pricing_{name}": _part(rows) for name, rows in own.items()}
        | {"pricing_runs": _run_rows(run)}
    )


def _part(rows: Rows, ahead: bool = False) -> Rows:
    return {name: values[(rows["advisory"] > 0) == ahead] for name, values in rows.items()}


def _run_rows(run: PricingRun) -> Rows:
    spec, outcome = run.clearing.spec, run.outcome
    unproven = outcome.gap > spec.settings.pricing.hull_gap
    row = {
        "interval_start": spec.grid.start.tz_localize(None).to_datetime64(),
        "rule": spec.settings.pricing.rule,
        "status": "time_limit" if outcome.timed_out else "unproven" if unproven else "optimal",
        "objective": outcome.objective,
        "bound": outcome.bound,
        "gap": outcome.gap,
        "gap_base": outcome.base,
        "duality_gap": np.nan,
    }
    return {name: np.array([value]) for name, value in row.items()}
