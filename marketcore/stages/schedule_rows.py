"""The tables of a schedule."""

import numpy as np

from marketcore.domain.arrays import Flags, Floats, Names, total_by
from marketcore.domain.ordc import NON_SPIN, SPIN, SYSTEM
from marketcore.model.market import Market
from marketcore.model.penalties import surplus_penalty
from marketcore.model.schedule import Schedule, published_mw
from marketcore.model.spec import Spec
from marketcore.model.system.ordc import scarcity
from marketcore.stages.rows import Rows, empty_rows, joined, long_rows, rows_at


def dispatch_rows(market: Market, spec: Spec, schedule: Schedule, virtuals: bool, **more: Flags) -> Rows:
    energy_mwh = np.full(schedule.mw.shape, np.nan)
    energy_mwh[market.suppliers] = schedule.energy_mwh
    return long_rows(
        spec.grid,
        ((market.kind != "virtual") | virtuals)[:, None],
        resource=market.names[:, None],
        kind=market.kind[:, None],
        mw=schedule.mw,
        bid_mw=schedule.bid_mw,
        shed_mw=schedule.shed_mw,
        energy_mwh=energy_mwh,
        **more,
    )


def commitment_rows(market: Market, spec: Spec, online: Flags, source: Names) -> Rows:
    return long_rows(
        spec.grid,
        resource=market.names[: len(online), None],
        online=online,
        source=np.where(online, source, np.array(None)),
        self_scheduled=online & spec.conditions.self_committed,
    )


def flow_rows(market: Market, spec: Spec, schedule: Schedule) -> Rows:
    names = np.append(market.network.branches.names, market.network.links.names)
    mw = np.vstack([schedule.branch_mw, schedule.link_mw])
    loss_mw = np.vstack([schedule.loss_mw, np.zeros(schedule.link_mw.shape)])
    return long_rows(spec.grid, branch=names[:, None], mw=mw, loss_mw=loss_mw)


def bridge_rows(market: Market, spec: Spec, schedule: Schedule) -> Rows:
    if not schedule.bridge.any():
        return empty_rows("bridges")
    return long_rows(spec.grid, schedule.bridge, branch=market.network.branches.names[:, None])


def reserve_rows(market: Market, spec: Spec, schedule: Schedule) -> Rows:
    if not (schedule.award_mw.any() or schedule.non_spin_mw.any()):
        return empty_rows("reserves")
    products, names = market.products, market.names[market.suppliers]
    curve_zone = np.full(len(names), SYSTEM, dtype=object)
    for zone, holds in zip(market.zones.names, market.zones.holds, strict=True):
        curve_zone[holds] = zone
    zones = np.where(products.names == SPIN, curve_zone[:, None], products.holder_zone[:, None])
    online = long_rows(
        spec.grid,
        schedule.award_mw > 0,
        resource=names[:, None, None],
        product=products.names[:, None],
        zone=zones[:, :, None],
        mw=schedule.award_mw,
    )
    mw = schedule.non_spin_mw
    offline = long_rows(
        spec.grid,
        mw > 0,
        resource=names[: len(mw), None],
        product=NON_SPIN,
        zone=curve_zone[: len(mw), None],
        mw=mw,
    )
    return joined([online, offline])


def scarcity_rows(market: Market, spec: Spec, schedule: Schedule) -> Rows:
    if not spec.settings.active_ordc:
        return empty_rows("scarcity")
    curves, zones, units = scarcity(market, spec), market.zones, len(market.fleet)
    holds = np.vstack([np.ones(len(market.suppliers)), zones.holds])
    import_mw = np.vstack([np.zeros(spec.grid.count), schedule.unused_import_mw])
    spin_mw = holds @ schedule.award_mw[:, market.products.in_ordc].sum(axis=1) + import_mw
    spin_mw -= holds[:, :units] @ schedule.stand_in_mw
    shape = {
        name: np.array([getattr(curve, name) for curve in curves]).reshape(spin_mw.shape)
        for name in ("minimum_mw", "mean_mw", "sigma_mw", "margin_mw", "ruc_shift_mw", "net_voll")
    }
    shape["minimum_mw"][0] += schedule.beyond_minimum_mw
    return long_rows(
        spec.grid,
        None,
        zone=np.array([SYSTEM, *zones.names], dtype=object)[:, None],
        spin_mw=published_mw(spin_mw),
        total_mw=published_mw(spin_mw + holds[:, :units] @ schedule.non_spin_mw),
        import_mw=import_mw,
        **shape,
    )


def cost_rows(market: Market, spec: Spec, schedule: Schedule) -> Rows:
    conditions, step_h, units = spec.conditions, spec.grid.step_h, len(market.fleet)
    beyond_mw = np.maximum(schedule.mw[:units, None] - conditions.offer_edge_mw, 0)
    discharged_mw = np.maximum(schedule.mw[market.of("storage")], 0)
    energy_per_h = np.vstack(
        [
            (beyond_mw * conditions.offer_price_step).sum(axis=1),
            discharged_mw * market.stores.discharge_cost[:, None],
        ]
    )

    def padded(by_generator: Floats) -> Floats:
        return np.vstack([by_generator, np.zeros(discharged_mw.shape)])

    dollars = {
        "energy_cost": energy_per_h * step_h,
        "no_load_cost": padded(schedule.online * market.fleet.no_load_cost[:, None] * step_h),
        "startup_cost": padded(schedule.startup_cost),
        "shutdown_cost": padded(schedule.shutdown_cost),
        "reserve_cost": (schedule.award_mw * market.products.offer_price[:, :, None]).sum(axis=1) * step_h,
    }
    rounded = {name: amount.round(6) + 0.0 for name, amount in dollars.items()}
    return long_rows(spec.grid, None, resource=market.names[market.suppliers, None], **rounded)


def _reserve_short_mw(market: Market, spec: Spec, schedule: Schedule) -> Floats:
    """With what was forgone at the cap on reserve prices."""
    products = market.products
    if not products.required:
        return schedule.reserve_short_mw
    held_mw = np.einsum("hpr,hpt->rt", products.counts(products.holder_zone), schedule.award_mw)
    missing_mw = published_mw(spec.conditions.requirement_mw - held_mw)
    # The awards are rounded, so their sum may miss a requirement that is met.
    return np.where(missing_mw > schedule.reserve_short_mw + 1e-4, missing_mw, schedule.reserve_short_mw)


def violation_rows(market: Market, spec: Spec, schedule: Schedule) -> Rows:
    network, settings, products = market.network, spec.settings, market.products
    short_mw = _reserve_short_mw(market, spec, schedule)
    if not any(mw.any() for mw in (schedule.shed_mw, schedule.surplus_mw, short_mw, schedule.excess_mw)):
        return empty_rows("violations")
    shed_mw = published_mw(total_by(market.bus, schedule.shed_mw, len(network.buses)))
    kinds = (
        ("shed", network.buses, shed_mw, settings.voll),
        ("surplus", network.buses, schedule.surplus_mw, surplus_penalty(market, spec)),
        ("reserve", products.names[:-1], short_mw, products.shortage_price[:, None]),
    )
    parts = [
        long_rows(
            spec.grid,
            mw > 0,
            kind=kind,
            name=names[:, None],
            contingency=np.array(None),
            mw=mw,
            penalty_price=price,
        )
        for kind, names, mw, price in kinds
    ]
    limits = schedule.limits
    broken = rows_at(
        spec.grid,
        limits.period,
        schedule.excess_mw > 0,
        kind=np.select(
            [limits.kind == "branch", limits.kind == "contingency"], ["line", "contingency"], "constraint"
        ),
        name=limits.name,
        contingency=limits.contingency,
        mw=schedule.excess_mw,
        penalty_price=limits.mean_penalty(schedule.limited_mw, schedule.excess_mw),
    )
    return joined([*parts, broken])
