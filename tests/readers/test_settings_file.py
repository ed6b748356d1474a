import pytest

from marketcore.errors import UsageError
from marketcore.readers import open_case
from tests.readers.cases import FILES, faults, write

ORDC = FILES["market"] + "[ordc]\nvoll = 5000\nminimum_mw = 10\nsigma_mw = 20\n"


def test_overrides_are_typed_and_laid_over_the_file(tmp_path):
    overrides = [
        "ordc.ruc_shift=False",
        "solver.gap = 1e-2",
        "name=007",
        "start.cold=off",
        "penalties.voll=7000",
    ]
    settings = open_case(write(tmp_path, market=ORDC), overrides).settings
    assert (settings.ordc.ruc_shift, settings.ordc.sigma_mw, settings.solver.gap) == (False, 20, 0.01)
    assert (settings.name, settings.start.cold, settings.voll) == ("007", "off", 7000)


def test_an_override_can_mend_the_file(tmp_path):
    folder = write(tmp_path, market=FILES["market"] + "[network]\nlosses = true\n")
    assert open_case(folder, ["network.losses=false", "ordc.enabled=false"]).settings.active_ordc is None


@pytest.mark.parametrize(
    ("override", "words"),
    [
        ("solver.gapp=1", r"did you mean solver\.gap\?"),
        ("gap=0.1", r"did you mean solver\.gap\?"),
        ("solver=1", "group of settings"),
        ("solver.gap", "not KEY=VALUE"),
        ("solver.gap=wide", "valid number"),
        ("solver.gap=2", "less than 1"),
        ("solver.threads=true", "should be a number"),
        ("timezone=Mars", "unknown time zone"),
        ("ordc.voll=100", r"ordc\.sigma_mw must be given"),
    ],
)
def test_a_wrong_override_is_wrong_usage(tmp_path, override, words):
    with pytest.raises(UsageError, match=words):
        open_case(write(tmp_path), [override])


@pytest.mark.parametrize(
    ("text", "row", "words"),
    [
        (ORDC + "margin_sigma = 1\n", 7, "did you mean ordc.margin_sigmas?"),
        (FILES["market"] + "[solvr]\ngap = 0.1\n", 3, "did you mean solver?"),
        (FILES["market"] + "format = 2\n", 3, "newer marketcore"),
        ('name = "a"\n', None, "timezone must be given"),
        ("name = a\n", None, "line 1"),
    ],
)
def test_a_wrong_file_is_bad_input(tmp_path, text, row, words):
    (fault,) = faults(tmp_path, market=text)
    assert (fault.source, fault.row) == ("market.toml", row)
    assert words in fault.cause


@pytest.mark.parametrize("name", ["absent", "buses.csv"])
def test_a_case_must_be_a_folder(tmp_path, name):
    with pytest.raises(UsageError, match=name):
        open_case(write(tmp_path) / name)
