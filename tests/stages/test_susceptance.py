import pytest

from tests.stages.support import buses, day_ahead, line, unit
from tests.support import column, market


@pytest.mark.parametrize(("susceptance", "share"), [("reactance", 3 / 4), ("series", 4 / 5)])
def test_the_setting_decides_how_parallel_branches_share_a_flow(susceptance, share):
    inputs = market(
        settings={"network": {"susceptance": susceptance}},
        buses=buses("ab"),
        branches=[
            line("plain", "ab", limit_mw=60),
            line("other", "ab", 0.2, resistance_pu=0.2, tap_ratio=1.5),
        ],
        generators=[unit("cheap", 300, 10, bus="a"), unit("dear", 300, 30, bus="b")],
        loads=[{"load": "town", "bus": "b"}],
        forecast={"town": 150},
    )
    assert column(day_ahead(inputs)["dispatch"], "cheap", "mw")[0] == pytest.approx(60 / share)
