"""Load is never shed to hold reserves, where the cap on their prices is not enough."""

import pytest
from pytest import approx  # noqa: PT013

from marketcore.audit.certificate import certificate_outcomes
from marketcore.audit.look_ahead import steps_of
from marketcore.checks.evidence import Evidence
from marketcore.checks.reserves import reserve_energy
from tests.stages.support import ORDC, day_ahead, real_time, reliability, unit
from tests.support import column, market

LOSSLESS = {"charge_efficiency": 1, "discharge_efficiency": 1}
BATTERY = {"storage": "battery", "discharge_mw": 40, "charge_mw": 40, "max_mwh": 20}


def every_stage(inputs):
    """Each stage's evidence, once the audit has certified that its prices support its dispatch."""
    first = day_ahead(inputs)
    second = reliability(inputs, first)
    found = [
        Evidence("day-ahead", inputs.seen_by("day-ahead"), first, {}),
        Evidence("reliability", inputs.seen_by("reliability"), second, {"day-ahead": first}),
        Evidence(
            "real-time", inputs.seen_by("real-time"), real_time(inputs, second), {"reliability": second}
        ),
    ]
    for evidence in found:
        assert not [fault for each in certificate_outcomes(steps_of(evidence)) for fault in each.faults]
    return found


def one_short_hour(holder, rule="restricted"):
    """Its 20 MWh could back 40 MW of reserves at $8,950 for the rest of the day, or serve hour 1."""
    given = {"generators": [unit("base", 100, 20)], "storage": []}
    if holder == "battery":
        given["storage"].append(BATTERY | LOSSLESS | {"initial_mwh": 20, "final_mwh": 0})
    else:
        given["generators"].append(unit("hydro", 40, 30, daily_budget_mwh=20))
    settings = {"ordc": ORDC, "pricing": {"rule": rule}}
    return market(settings=settings, forecast={"town": [100, 120, 100]}, **given)


@pytest.mark.parametrize(("holder", "rule"), [("battery", "restricted"), ("hydro", "relaxed")])
def test_stored_energy_serves_load_before_it_backs_reserves(holder, rule):
    first, second, third = every_stage(one_short_hour(holder, rule))
    for hourly in (first["dispatch"], second["dispatch"], second["plan"]):
        assert column(hourly, holder) == approx([0, 20] + [0] * 22, abs=1e-4)
        assert column(hourly, "town", "shed_mw") == approx(0, abs=1e-4)
    assert column(third["dispatch"], "town", "shed_mw") == approx(0, abs=1e-4)
    # Until the energy is needed, it still backs reserves.
    limits = first["waivers"].query("wish == 'reserves'")
    assert column(limits, holder, "granted") == approx([40] + [0] * 23, abs=1e-4)


def test_a_unit_charges_a_store_for_later_load_before_it_holds_reserves():
    # A MW of regulation is worth $8,900. Through the battery it serves 0.81 MW of load, worth $7,290.
    lossy = {"charge_efficiency": 0.9, "discharge_efficiency": 0.9, "initial_mwh": 0, "final_mwh": 0}
    product = {"product": "reg_up", "direction": "up", "response_min": 5}
    inputs = market(
        generators=[unit("base", 100, 20)],
        storage=[BATTERY | lossy],
        reserve_products=[product | {"requirement_mw": 50, "shortage_price": 8900}],
        reserve_offers=[{"product": "reg_up", "resource": "base", "price": 0}],
        forecast={"town": [70, 116.2, 100]},
    )
    first, _, third = every_stage(inputs)
    assert column(first["dispatch"], "battery")[:3] == approx([-20, 16.2, 0], abs=1e-4)
    assert first["reserves"]["mw"].sum() == approx(10, abs=1e-4)
    assert column(third["dispatch"], "town", "shed_mw") == approx(0, abs=1e-4)


def test_a_plant_does_not_spend_its_energy_on_staying_online_for_spin():
    # An hour at its minimum takes 10 MWh, and gives 90 MW of spin. The evening needs all 40 MWh.
    hydro = unit("hydro", 100, 30, min_mw=10, daily_budget_mwh=40, start_time_h=1, initial_status_h=-5)
    inputs = market(
        settings={"ordc": ORDC},
        generators=[unit("base", 100, 20), hydro],
        forecast={"town": [100] * 20 + [140, 100]},
    )
    assert column(day_ahead(inputs)["dispatch"], "hydro") == approx([0] * 20 + [40, 0, 0, 0], abs=1e-4)


def test_reserves_are_not_limited_where_that_would_spare_no_load():
    inputs = market(
        settings={"ordc": ORDC},
        generators=[unit("base", 100, 20)],
        storage=[BATTERY | LOSSLESS | {"discharge_mw": 5, "initial_mwh": 20}],
        forecast={"town": [80, 120, 80]},
    )
    tables = day_ahead(inputs)
    assert column(tables["dispatch"], "town", "shed_mw")[1] == approx(15)
    assert tables["waivers"].empty


def test_the_gate_holds_awards_to_their_limit():
    inputs = one_short_hour("battery")
    tables = day_ahead(inputs)
    halved = tables["waivers"].assign(granted=tables["waivers"]["granted"] / 2)
    evidence = Evidence("day-ahead", inputs.seen_by("day-ahead"), tables | {"waivers": halved}, {})
    (fault,) = reserve_energy(evidence)
    assert "holds 40 MW upward, but was limited to 20" in fault.cause


def test_needed_energy_is_certified_where_every_day_ahead_price_is_negative():
    # Wind climbs too slowly to serve the first intervals, and hour 3 needs all that the battery holds.
    inputs = market(
        generators=[unit("wind", 100, -50, ramp_mw_per_min=1, initial_mw=50, initial_status_h=5)],
        storage=[BATTERY | LOSSLESS | {"initial_mwh": 20, "final_mwh": 0}],
        scheduled={"town": 50},
        forecast={"town": [100, 100, 100, 120, 100]},
    )
    shed_mw = column(every_stage(inputs)[2]["dispatch"], "town", "shed_mw")
    assert shed_mw.sum() == approx(35 + 20 + 5)
    assert shed_mw[12:16] == approx(0)
