"""`marketcore explain` on a stored day."""

import json
import subprocess
import sys

import pytest
from typer.testing import CliRunner

from marketcore.cli import app
from tests.explain.support import stored, three_bus


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    """B's load takes 20 MW more than it bought in the first quarter of an hour."""
    inputs = three_bus(
        settings={"real_time": {"horizon_min": 15}},
        loads=[{"load": "LA", "bus": "A"}, {"load": "LB", "bus": "B", "participant": "[b]=Town"}],
        actual={"LB": [520, 500]},
    )
    return stored(inputs, tmp_path_factory.mktemp("explain"))


@pytest.fixture
def explain(store):
    def invoke(*arguments, status=0):
        result = CliRunner().invoke(
            app, ["explain", "--store", str(store), *arguments], catch_exceptions=False
        )
        assert result.exit_code == status, result.output
        return json.loads(result.stdout) if "--json" in arguments else " ".join(result.output.split())

    return invoke


def test_a_price_needs_no_model_and_no_gate(store):
    program = (
        "import sys; from marketcore.api.explanations import explain_day; "
        "print(explain_day('2026-06-11', stage='day-ahead', bus='C', at='07:00', store=sys.argv[1])); "
        "assert not {'pyomo', 'highspy', 'great_expectations', 'marketcore.model'} & set(sys.modules)"
    )
    done = subprocess.run([sys.executable, "-c", program, store], capture_output=True, text=True, check=True)
    assert done.stdout.startswith("The day-ahead price at bus C at 07:00 on 2026-06-11 is -$20.00/MWh.")


def test_json(explain):
    found = explain("--bus", "C", "--at", "2026-06-11T07:20Z", "--json")
    assert (found["stage"], found["interval_start"], found["lmp"]) == (
        "real-time",
        "2026-06-11T07:15:00+00:00",
        -20,
    )
    assert [(move["name"], move["mw"]) for move in found["tables"]["moves"][:-1]] == [("GA", 2), ("GB", -1)]


def test_the_day_points_to_prices_that_can_be_explained(explain):
    assert "lowest -20.00 --stage real-time --bus C --at 00:00 -$" in explain()
    assert explain("--json")["tables"]["shortages"] == []


def test_a_resource(explain):
    assert "00:00 to 24:00 200 to 220 70.00 marginal: the price equals its offer" in explain(
        "--resource", "GB"
    )
    assert explain("--resource", "LB", "--at", "0:00", "--json")["tables"]["intervals"][0]["mw"] == -520


def test_a_statement(explain):
    # The rent is 100 MW x $135 x 24 h, and this load has 12,005 of the day's 21,605 MWh.
    text = explain("--participant", "[b]=Town")
    assert "da_energy -12,000 70.00 -840,000.00 award x day-ahead price" in text
    assert "rt_energy -5 70.00 -350.00" in text
    assert "congestion_refund 180,033.33 55.6% of the $324,000.00 of congestion rent" in text
    assert "[b]=Town pays $660,316.67" in text
    hour = explain("--participant", "[b]=Town", "--resource", "LB", "--at", "5:30", "--json")
    assert hour["amount"] == -35_000
    assert "GA has no ledger lines for LB" in explain("--participant", "GA", "--resource", "LB")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--bus", "c"], "no bus 'c'. The nearest: 'C'"),
        (["--resource", "nobody"], "no resource 'nobody'"),
        (["--participant", "nobody"], "no participant 'nobody'"),
        (["--day", "2026-06-12"], "2026-06-12 is not in the store"),
        (["--bus", "C", "--stage", "settlement"], "Give --participant"),
        (["--bus", "C", "--resource", "GA"], "goes with neither"),
        (["--bus", "C", "--revision", "1"], "give --revision a --stage"),
        (["--participant", "GA", "--revision", "2"], "has no revision 2"),
    ],
)
def test_wrong_usage(explain, arguments, message):
    assert message in explain(*arguments, status=2)
