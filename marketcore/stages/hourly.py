"""What the two day-ahead stages have in common."""

from dataclasses import replace

import numpy as np

from marketcore.domain.arrays import Floats
from marketcore.domain.case import DayInputs
from marketcore.model.market import Market
from marketcore.model.reach import Physics
from marketcore.model.resources.reservoirs import run_down
from marketcore.model.resources.targets import TARGET_VOLLS
from marketcore.model.spec import EnergyTarget, Reach, Spec, State
from marketcore.pricing.scope import Dispatch, kept_day
from marketcore.pricing.shortfall import Shortfalls, shortfalls
from marketcore.pricing.uplift import Profits, payments, profits
from marketcore.stages.cleared import Cleared
from marketcore.stages.price_rows import read_locations
from marketcore.stages.rows import Rows


def reachable_mwh(market: Market, physics: Physics, reach: Reach) -> Floats:
    """By generator and store: the most energy that it can hold at the horizon's end."""
    stores, grid, state = market.stores, physics.grid, physics.state
    charged_mwh = stores.charge_mw * stores.charge_efficiency * grid.count * grid.step_h
    return np.append(
        run_down(market.fleet, grid, state, physics.conditions, reach.least_mw)[0][:, -1],
        np.minimum(state.energy_mwh[market.of("storage")] + charged_mwh, stores.max_mwh),
    )


def hourly_spec(inputs: DayInputs, market: Market, physics: Physics, reach: Reach) -> Spec:
    """Stores and reservoirs aim for `final_mwh`, or for as much as they can reach."""
    stores, grid, state = market.stores, physics.grid, physics.state
    final_mwh = np.append(inputs["generators"]["final_mwh"], inputs["storage"]["final_mwh"])
    most_mwh = reachable_mwh(market, physics, reach)
    delivered = np.append(np.ones(len(market.fleet)), stores.discharge_efficiency)
    price_below = TARGET_VOLLS * inputs.settings.voll * delivered
    target = EnergyTarget(
        np.minimum(final_mwh, most_mwh), price_below, np.zeros(len(delivered)), is_wish=True
    )
    return Spec(grid, inputs.settings, state, physics.conditions, reach, target)


def hourly_rows(inputs: DayInputs, cleared: Cleared, state: State, own_limits: Reach) -> dict[str, Rows]:
    """The solve's tables, with prices under the market's rule and the uplift that they leave."""
    own = kept_day(replace(cleared.clearing.spec, state=state, reach=own_limits))
    dispatch = Dispatch.over_kept_day(cleared.clearing, cleared.outcome.x)
    run = cleared.priced(own, dispatch)
    rows, priced = cleared.rows(read_locations(inputs), run, virtuals=True), run or cleared
    uplift = _uplift_rows(
        dispatch.model.market, profits(own, dispatch, payments(priced.clearing, priced.prices))
    )
    short = shortfalls(run) if run else Shortfalls()
    if run:
        rows["pricing_runs"]["duality_gap"] = np.array([round(short.duality_gap, 2) + 0.0])
    parts = {name: uplift[name].sum() for name in ("make_whole", "lost_opportunity")}
    parts |= {"network": short.network, "reserves": short.reserves, "load": short.load}
    amount = np.array(list(parts.values())).round(2) + 0.0
    return rows | {"uplift": uplift, "uplift_parts": {"part": np.array(list(parts)), "amount": amount}}


def _uplift_rows(market: Market, earned: Profits) -> Rows:
    profit = earned.on_schedule.round(2)
    best_profit = np.maximum(earned.best.round(2), profit)
    uplift = best_profit - profit
    make_whole = np.minimum(uplift, np.maximum(-profit, 0))
    dollars = {
        "uplift": uplift,
        "make_whole": make_whole,
        "lost_opportunity": uplift - make_whole,
        "profit": profit,
        "best_profit": best_profit,
    }
    listed = (market.kind != "load") | np.isin(np.arange(len(market.names)), market.block_owner)
    return {"resource": market.names[listed]} | {
        name: each[listed].round(2) + 0.0 for name, each in dollars.items()
    }
