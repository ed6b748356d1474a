"""Each resource's make-whole accounts, in dollars, and what they leave open at midnight."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from marketcore.audit.ledger.figures import Figures
from marketcore.audit.ledger.margins import OFF_PATH_MWH, store_margins, unit_margins
from marketcore.audit.ledger.trips import own_failures, own_failures_in_0_1
from marketcore.audit.ledger.units import DA, OFF, OWN, RT, RUC, Suppliers, Units, runs_of
from marketcore.checks.evidence import Array
from marketcore.domain.schema import schema

KEY = ["resource", "charge", "carried"]
MARGIN = "margin_assurance"
_POOLS = {"self": OWN, "da": DA, "ruc": RUC, "rt": RT}
# Each charge and its column of `open_runs`. The three pools are in the order of their numbers.
CHARGES = {
    "da_make_whole": "da_loss",
    "ruc_make_whole": "ruc_loss",
    "rt_make_whole": "rt_loss",
    MARGIN: "margin_loss",
}
_WHOLE_POOLS = (DA, RUC, RT)


@dataclass(frozen=True)
class Accounts:
    balances: pd.DataFrame  # `loss_before` and `loss`, by KEY
    open_runs: pd.DataFrame  # by resource


def accounts(day: Figures, carried: pd.DataFrame) -> Accounts:
    units = Units(day)
    opening = carried.set_index("resource").reindex(units.names)
    is_carried, (failed, idle_h) = units.names.isin(carried["resource"]), own_failures(units, opening)
    committed = units.online | units.in_plan
    in_carried = is_carried & (np.cumsum(~committed, axis=0) == 0)
    losses, ending = _pools(units, failed, opening, in_carried)
    margin, ending["low_mw"], ending["high_mw"] = unit_margins(units, failed, opening)
    losses[3] = [(margin * units.hours * (in_carried == kind)).sum(axis=0) for kind in (False, True)]
    lumps = ("min_mw", "no_load_cost", "startup_cost", "shutdown_cost", "ramp_mw_per_min", "reservoir_mwh")
    paid_starts = (units.rt_cost("startup") * ~failed > 0).any(axis=0)
    has_runs = is_carried | paid_starts | (units.terms[list(lumps)] > 0).any(axis=1).to_numpy()
    is_open = has_runs & (committed[-1] | ~np.isnan(idle_h))
    of_units = _closed(opening, losses, ending.assign(tripped_idle_h=idle_h), in_carried[-1], is_open)
    # A unit that only waits for its restart has no run, and so no balance, to hand on.
    of_units.open_runs.loc[~committed[-1][is_open], list(CHARGES.values())] = 0.0

    stores = Suppliers(day, day.names[day.kind == "storage"])
    is_carried, losses = stores.names.isin(carried["resource"]), np.zeros((4, 2, len(stores.names)))
    losses[3] = [
        store_margins(stores).sum(axis=0) * stores.hours * (is_carried == kind) for kind in (False, True)
    ]
    off_path = abs(stores.stored_mwh(day.rt)[-1] - stores.stored_mwh(day.da)[-1]) > OFF_PATH_MWH
    ending = pd.DataFrame({"startup_cost": 0.0, "delivered": 0}, stores.names)
    of_stores = _closed(
        carried.set_index("resource").reindex(stores.names), losses, ending, is_carried, off_path
    )
    return Accounts(
        pd.concat([of_units.balances, of_stores.balances]),
        pd.concat([of_units.open_runs, of_stores.open_runs]),
    )


def accounts_in_0_1(day: Figures) -> Accounts:
    """Version 0.1 judged each day alone, and had no margin assurance."""
    units = Units(day)
    opening = schema("open_runs").frame().set_index("resource").reindex(units.names)
    none = np.zeros(units.online.shape, dtype=bool)
    losses, ending = _pools(units, own_failures_in_0_1(units), opening, none)
    return _closed(opening, losses, ending, none[-1], none[-1])


def _pools(
    units: Units, failed: Array, opening: pd.DataFrame, in_carried: Array
) -> tuple[Array, pd.DataFrame]:
    """The day's losses by charge, account (its own, then the carried one) and unit; and the last runs."""
    losses, pool = np.zeros((4, 2, len(units.names))), np.where(units.pool == OFF, DA, units.pool)
    for own in _WHOLE_POOLS:
        for carried in (0, 1):
            counts = (pool == own) & (in_carried == carried)
            losses[own - DA, carried] = (units.pool_loss * units.hours * counts).sum(axis=0)

    def add(own: int, carried: bool, unit: int, dollars: float) -> None:
        if own in _WHOLE_POOLS:
            losses[own - DA, int(carried), unit] += dollars

    start, stop = (units.rt_cost(part) * units.hours * ~failed for part in ("startup", "shutdown"))
    last_runs, count = {}, len(start)
    for unit, eve in enumerate(opening.itertuples()):
        runs, goes_on = runs_of(units.online[:, unit]), pd.notna(eve.pool)
        if goes_on and not units.online[0, unit]:
            runs.insert(0, slice(0, 0))  # it stopped at midnight
        for run in runs:
            own, delivered = units.pool[run, unit].min(initial=OFF), units.delivered[run, unit].any()
            started, continued = start[run, unit].sum(), goes_on and run.start == 0
            if continued:
                own, delivered = min(own, _POOLS[eve.pool]), delivered or eve.delivered == 1
                started += float(eve.startup_cost)
                add(_POOLS[eve.pool], True, unit, -float(eve.startup_cost) * eve.delivered)
            stopped = stop[run.stop, unit] if run.stop < count else 0
            add(own, continued or in_carried[run.start, unit], unit, (started + stopped) * delivered)
            if run.stop == count:
                last_runs[eve.Index] = list(_POOLS)[own], started, int(delivered)
    ending = pd.DataFrame(last_runs.values(), list(last_runs), ["pool", "startup_cost", "delivered"])
    return losses, ending.reindex(units.names).fillna({"startup_cost": 0.0, "delivered": 0})


def _closed(
    opening: pd.DataFrame, losses: Array, ending: pd.DataFrame, goes_on: Array, is_open: Array
) -> Accounts:
    before = np.zeros(losses.shape)
    before[:, 1] = opening[list(CHARGES.values())].astype(float).fillna(0).to_numpy().T
    after = before + losses
    index = pd.MultiIndex.from_product(
        [CHARGES, (0, 1), opening.index], names=["charge", "carried", "resource"]
    )
    balances = pd.DataFrame({"loss_before": before.ravel(), "loss": after.ravel()}, index)
    last = np.where(goes_on, after[:, 1], after[:, 0])
    ending = ending.assign(**dict(zip(CHARGES.values(), last, strict=True)))
    return Accounts(balances.reorder_levels(KEY), ending[is_open])
