"""A solve as it would have been without its demand response, so that deploying never lowers the price."""

from dataclasses import replace

import numpy as np

from marketcore.domain.arrays import Flags, Floats
from marketcore.model.builder import Model
from marketcore.model.program import put, take
from marketcore.model.spec import Spec

_DEPLOYED_MW = 1e-5


def deployed_mw(model: Model, x: Floats) -> Floats:
    """By generator and interval."""
    mw = x[model.output.above]
    return np.where(model.market.fleet.demand_response[:, None] & (mw > _DEPLOYED_MW), mw, 0.0)


def undeployed(model: Model, spec: Spec, x: Floats, could_start: Flags) -> tuple[Spec, Floats]:
    """The spec in which other supply stands in for what x deploys, and x in those terms."""
    market, reach, totals = model.market, spec.reach, model.reserve_totals
    mw, contracts = deployed_mw(model, x), market.fleet.demand_response[:, None]
    scheduled = mw <= reach.floor_mw + _DEPLOYED_MW
    next_price = _next_unit_price(spec, model.commitment.is_online(x, spec), could_start[:, None])
    held = {name: getattr(reach, name) * ~contracts for name in ("floor_mw", "ceiling_mw", "least_mw")}
    spec = replace(
        spec,
        reach=replace(reach, **held),
        stand_in_mw=mw,
        stand_in_price=np.where(scheduled, next_price, spec.settings.voll),
    )
    if spec.award_limit_mw is not None:  # what is not deployed is held as non_spin
        limit_mw = spec.award_limit_mw.copy()
        limit_mw[: len(mw), -1] += mw
        spec = replace(spec, award_limit_mw=limit_mw)
    areas = np.vstack([np.ones(len(mw)), market.zones.holds[:, : len(mw)]])
    x = x.copy()
    for columns, change_mw in (
        (model.output.above, -mw),
        (model.demand_response.stand_in, mw),
        (model.non_spin.mw, mw),
        (totals.mw[0], -areas @ mw),
    ):
        put(x, columns, take(x, columns) + change_mw)
    return spec, x


def _next_unit_price(spec: Spec, online: Flags, could_start: Flags) -> Floats:
    """The cheapest offer of an offline unit, but above every offer online. VOLL with no such unit."""
    conditions = spec.conditions
    price = np.cumsum(conditions.offer_price_step, axis=1)
    dearest_online = price[:, -1].max(axis=0, where=online, initial=-np.inf)
    idle = ~online & could_start & (conditions.available_mw > 0)
    cheapest_idle = price[:, 0].min(axis=0, where=idle, initial=spec.settings.voll)
    return np.asarray(np.minimum(np.maximum(cheapest_idle, dearest_online + 0.01), spec.settings.voll))
