import pytest

from marketcore.api.comparisons import compare_settings
from tests.cli.conftest import command  # noqa: F401
from tests.studies.markets import long_day, stored, write_margin_case


@pytest.fixture(scope="session")
def margins(tmp_path_factory):
    """The case, a store that holds it with margins of 0 and 1 sigma, and their comparison."""
    folder = tmp_path_factory.mktemp("margins")
    case, store = write_margin_case(folder / "case"), folder / "store"
    return case, store, compare_settings(case, {"ordc.margin_sigmas": [0, 1]}, store=store, workers=1)


@pytest.fixture(scope="session")
def long_store(tmp_path_factory):
    return stored(tmp_path_factory.mktemp("long") / "store", long_day())
