"""Every check of a stage's results. A new check is one function and one line here."""

from collections.abc import Callable, Mapping
from typing import NamedTuple

from marketcore.checks import (
    calls,
    commitments,
    costs,
    demand,
    energy,
    ledger,
    network,
    operator_constraints,
    prices,
    reserves,
    scarcity,
    security,
    solves,
    state,
    support,
    units,
    waivers,
)
from marketcore.checks.evidence import Evidence
from marketcore.checks.faults import Faults
from marketcore.checks.schedule import Schedule
from marketcore.domain.case import Stage


class Check(NamedTuple):
    """`find` needs tables that have passed their schemas and the `rows` check."""

    find: Callable[[Evidence], Faults]
    stages: tuple[Stage, ...] = ("day-ahead", "reliability", "real-time")


def _each_schedule(find: Callable[[Schedule], Faults]) -> Check:
    def find_in_each(evidence: Evidence) -> Faults:
        yield from find(evidence.view(Schedule))
        if evidence.stage == "reliability":
            yield from find(evidence.view(Schedule, "plan"))

    return Check(find_in_each)


CHECKS: Mapping[str, Check] = {
    "balance": _each_schedule(network.balance),
    "flows": _each_schedule(network.flows),
    "losses": _each_schedule(network.losses),
    "line_limits": _each_schedule(network.line_limits),
    "emergency_limits": _each_schedule(security.emergency_limits),
    "bridges": Check(security.bridges),
    "operator_limits": _each_schedule(operator_constraints.operator_limits),
    "penalties": _each_schedule(network.penalties),
    "loads": _each_schedule(demand.loads),
    "bids": _each_schedule(demand.bids),
    "output_limits": _each_schedule(units.output_limits),
    "ramps": _each_schedule(units.ramps),
    "minimum_times": _each_schedule(units.minimum_times),
    "must_run": _each_schedule(units.must_run),
    "self_schedules": _each_schedule(units.self_schedules),
    "storage": _each_schedule(energy.storage),
    "reservoirs": _each_schedule(energy.reservoirs),
    "energy_exists": _each_schedule(energy.energy_exists),
    "waivers": _each_schedule(waivers.waivers),
    "reserve_offers": Check(reserves.reserve_offers),
    "reserve_room": Check(reserves.reserve_room),
    "reserve_response": Check(reserves.reserve_response),
    "reserve_energy": Check(reserves.reserve_energy),
    "reserve_requirements": Check(reserves.reserve_requirements),
    "price_parts": Check(prices.price_parts),
    "congestion": Check(prices.congestion),
    "loss_prices": Check(prices.loss_prices),
    "constraints": Check(prices.constraints),
    "penalty_prices": Check(prices.penalty_prices),
    "bid_prices": Check(support.bid_prices),
    "offer_prices": Check(support.offer_prices),
    "hub_prices": Check(prices.hub_prices),
    "ordc_curve": Check(scarcity.ordc_curve),
    "ordc_prices": Check(scarcity.ordc_prices),
    "reserve_prices": Check(scarcity.reserve_prices),
    "reserve_payments": Check(costs.reserve_payments),
    "costs": Check(costs.costs),
    "uplift": Check(costs.uplift, ("day-ahead", "reliability")),
    "commitment_labels": Check(commitments.commitment_labels),
    "kept_commitments": Check(commitments.kept_commitments, ("reliability",)),
    "ruc_amount": Check(commitments.ruc_amount, ("reliability",)),
    "followed_commitments": Check(commitments.followed_commitments, ("real-time",)),
    "start_orders": Check(commitments.start_orders, ("real-time",)),
    "calls": Check(calls.calls, ("real-time",)),
    "called_in_time": Check(calls.called_in_time, ("real-time",)),
    "initial_state": Check(state.initial_state, ("reliability",)),
    "final_state": Check(state.final_state, ("reliability", "real-time")),
    "solves": Check(solves.solves),
    "ledger_sum": Check(ledger.ledger_sum, ("settlement",)),
    "statements": Check(ledger.statements, ("settlement",)),
    "accounts": Check(ledger.accounts, ("settlement",)),
    "rents": Check(ledger.rents, ("settlement",)),
    "ftr_funding": Check(ledger.ftr_funding, ("settlement",)),
    "settled_prices": Check(ledger.settled_prices, ("settlement",)),
}
