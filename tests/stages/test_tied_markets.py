"""Random markets full of ties. Sharing changes no cost or price, and the audit's certificate still holds."""

from dataclasses import replace

import pytest
from pytest import approx  # noqa: PT013

from marketcore.audit.certificate import certificate_outcomes
from marketcore.audit.look_ahead import steps_of
from marketcore.checks.evidence import Evidence
from marketcore.stages import cleared
from tests.checks.random_markets import random_market
from tests.renaming import differences
from tests.stages.support import cost, day_ahead, real_time, reliability
from tests.support import column


def tied_market(seed):
    """Prices are rounded to a few values. Odd seeds have losses, on some branches."""
    inputs = random_market(seed)
    tables = {
        name: inputs[name].assign(price=inputs[name]["price"] // 45 * 45 + 20) for name in ("offers", "bids")
    }
    branches = inputs["branches"]
    tables["branches"] = branches.assign(resistance_pu=0.01 * (branches.index >= seed % 4 * 1.0))
    network = inputs.settings.network.model_copy(update={"losses": seed % 2 == 1})
    settings = inputs.settings.model_copy(update={"network": network})
    return replace(inputs, settings=settings, tables=inputs.tables | tables)


def offered_cost(inputs, tables):
    """With that of the virtual offer, which `costs` leaves out."""
    price = inputs["offers"].query("resource == 'V'")["price"].item()
    return cost(tables) + price * column(tables["dispatch"], "V").sum()


def uncertified(stage, inputs, tables, parents):
    outcomes = certificate_outcomes(steps_of(Evidence(stage, inputs.seen_by(stage), tables, parents)))
    return [str(fault) for found in outcomes for fault in found.faults]


@pytest.mark.parametrize("seed", range(4))
def test_sharing_moves_only_the_schedule(seed, monkeypatch):
    inputs = tied_market(seed)
    shared = day_ahead(inputs)
    monkeypatch.setattr(cleared, "shared", lambda clearing, x, duals: x)
    unshared = day_ahead(inputs)
    assert not differences({"commitment": shared["commitment"]}, {"commitment": unshared["commitment"]})
    assert list(shared["prices"]["lmp"]) == list(unshared["prices"]["lmp"])
    assert offered_cost(inputs, shared) == approx(offered_cost(inputs, unshared), abs=0.01)
    assert uncertified("day-ahead", inputs, shared, {}) == []


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(4, 10))
def test_real_time_stays_optimal(seed):
    inputs = tied_market(seed)
    second = reliability(inputs)
    assert uncertified("real-time", inputs, real_time(inputs, second), {"reliability": second}) == []
