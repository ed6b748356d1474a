import pytest

from tests.audit.forgery import copied
from tests.audit.markets import paper_market, stored


@pytest.fixture(scope="session")
def honest(tmp_path_factory):
    """The paper market's day. No test may write to it."""
    return stored(paper_market(), tmp_path_factory.mktemp("honest"))


@pytest.fixture
def store(honest, tmp_path):
    return copied(honest, tmp_path / "copy")
