import pytest

from marketcore.audit import audit_day
from tests.audit.markets import busy_market, stored

SHORT = {"real_time": {"horizon_min": 30}}


@pytest.mark.parametrize(
    ("seed", "settings"),
    [
        (1, {}),
        (5, SHORT | {"mitigation": {"enabled": True}}),
        (3, SHORT | {"pricing": {"rule": "fast-start"}}),
    ],
)
def test_the_stages_pass_their_gates_and_the_audit_on_a_random_market(seed, settings, tmp_path):
    inputs = busy_market(seed, **settings)
    assert audit_day(stored(inputs, tmp_path), "test", inputs.day) == []
