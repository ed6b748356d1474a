import json

import pytest

from marketcore import clear_file
from tests.files import uc
from tests.imports.support import day_ahead, imported, offered_cost, said


def both_ways(folder, problem):
    (folder / "fleet.json").write_text(json.dumps(problem))
    result, inputs = imported(folder / "fleet.json", "2026-06-11")
    return result, inputs, clear_file(folder / "fleet.json", gap=1e-9).objective


def test_a_fleet_over_two_days_costs_what_clear_finds(tmp_path):
    ramps = {"ramp_up_limit": 25, "ramp_down_limit": 25, "ramp_startup_limit": 90, "ramp_shutdown_limit": 45}
    problem = uc.problem(
        [90 + 7 * abs(hour % 24 - 12) + hour for hour in range(48)],
        renewables={
            "wind": ([3] * 48, [3 + hour % 5 * 9 for hour in range(48)]),
            "river": ([8] * 48, [8] * 48),
        },
        base=uc.unit([(40, 300), (70, 900), (100, 1700)], time_up_minimum=9, **ramps, **uc.on_at(60, 0)),
        mid=uc.unit([(30, 1500), (80, 3000)], ((2, 200), (5, 700)), time_down_minimum=2, **ramps),
        rested=uc.unit([(0, 0), (9, 9)], time_down_minimum=4, time_down_t0=1),
        peak=uc.unit([(0, 0), (200, 16000)]),
    )
    result, inputs, objective = both_ways(tmp_path, problem)
    assert (str(result.last_day), inputs.look_ahead_h, result.not_carried) == ("2026-06-12", 24, ())
    assert offered_cost(day_ahead(inputs)) == pytest.approx(objective, abs=0.01)


def test_reserve_is_held_and_what_differs_is_named(tmp_path):
    cheap = uc.unit([(0, 0), (100, 1000)], ramp_down_limit=60, **uc.on_at(80))
    problem = uc.problem([80] * 24, [10] * 12 + [30] * 12, cheap=cheap, dear=uc.unit([(10, 500), (50, 2500)]))
    result, inputs, objective = both_ways(tmp_path, problem)
    # After noon `dear` runs at its minimum, to leave room for 30 MW.
    assert offered_cost(day_ahead(inputs)) == pytest.approx(objective) == 12 * 800 + 12 * (700 + 500)
    assert said(result.not_carried, "Ramps up and down differ", "'cheap'")
    assert said(result.not_carried, "reserve shares a unit's ramp")
