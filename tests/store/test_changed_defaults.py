"""A manifest of 0.1.0 spells out defaults that have changed since."""

import pytest

from marketcore.domain.settings import Settings
from marketcore.store.lineage import changes
from marketcore.store.manifest import Basis
from tests.support import DAY

NAMED = {"name": "m", "timezone": "UTC"}
OLD = NAMED | {
    "penalties": {"voll": None, "surplus": 1000.0, "line": 5000.0},
    "network": {"contingencies": "none"},
}


def basis(settings):
    return Basis(
        market="m",
        day=DAY,
        stage="day-ahead",
        settings=settings,
        look_ahead_h=0,
        inputs={},
        start=None,
        parents=(),
    )


def today(settings):
    return basis(Settings.model_validate(settings).model_dump(mode="json"))


@pytest.mark.parametrize("case", [NAMED, OLD])
def test_an_old_day_stands_whether_or_not_its_case_spells_them_out(case):
    assert changes(basis(OLD), today(case)) == []


def test_a_penalty_that_really_changes_is_a_change():
    assert changes(basis(OLD), today(NAMED | {"penalties": {"line": 6000}})) == ["the setting penalties.line"]
    assert changes(basis(OLD | {"penalties": {"line": 6000}}), today(NAMED)) == ["the setting penalties.line"]
    assert len(changes(today(OLD), today(NAMED))) == 3


def test_a_day_is_read_with_the_ladder_that_it_was_cleared_under():
    old, new = Settings.stored(OLD).penalties, Settings.stored(today(NAMED).settings).penalties
    assert (old.surplus, old.line, old.cap_reserves) == (1000, 5000, False)
    assert (new.surplus, new.line, new.cap_reserves) == (None, None, True)
