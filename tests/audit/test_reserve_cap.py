"""A day on which reserve prices stand at their cap audits clean."""

import pytest

import marketcore
from tests.audit.markets import stored
from tests.stages.support import unit
from tests.stages.test_penalties import CURTAILER, pocket, required


@pytest.mark.slow
@pytest.mark.parametrize("losses", [False, True])
def test_two_curves_a_requirement_and_demand_response(tmp_path, losses):
    settings = {"real_time": {"horizon_min": 15}, "network": {"losses": losses}}
    local = CURTAILER if losses else unit("local", 20, 40, bus="e")
    stored(pocket(local, [60, 80, 95, 110], settings=settings, **required(6000, "base")), tmp_path)
    assert marketcore.audit_store(store=tmp_path).findings["cause"].tolist() == []
