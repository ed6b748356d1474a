import pytest

from marketcore.mitigation.conduct import Conduct
from marketcore.mitigation.requirements import require_levels
from marketcore.readers import open_case
from tests.readers import cases, test_rts_gmlc


@pytest.mark.parametrize(
    ("rows", "place", "says"),
    [
        (["coal,10,30,"], (2, "from_mw"), "must begin at 0"),
        (["coal,50,20,", "coal,0,30,"], (2, "price"), "falls from 30 to 20"),
        (["coal,0,30,", "coal,50,40,9"], (3, "startup_cost"), "belongs on the first row"),
    ],
)
def test_faulty_levels_are_named_by_row_and_column(tmp_path, rows, place, says):
    text = "\n".join(["generator,from_mw,price,startup_cost", *rows])
    (fault,) = cases.faults(tmp_path, reference_levels=text)
    assert (fault.source, fault.row, fault.column) == ("reference_levels.csv", *place)
    assert says in fault.cause


def test_rts_gmlc_takes_its_costs_as_reference_levels(tmp_path):
    test_rts_gmlc.write(tmp_path)
    strict = ["mitigation.enabled=true", "mitigation.conduct_share=0", "mitigation.conduct_price=0"]
    case = open_case(tmp_path, strict)
    inputs = case.day_inputs(case.days[0])
    require_levels(inputs)
    assert not Conduct(inputs).failures
    assert set(inputs["reference_levels"]["price"]) == set(inputs["offers"]["price"])
    assert any("the published costs serve" in each for each in case.assumptions)
    assert not any("reference levels" in each for each in open_case(tmp_path).assumptions)
