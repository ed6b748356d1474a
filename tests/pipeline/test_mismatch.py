import pytest

import marketcore
from tests.readers.cases import write
from tests.support import DAY


@pytest.mark.slow
def test_a_day_with_real_time_offers_matches_its_own_case(tmp_path):
    case = write(tmp_path / "case", rt_offers=f"resource,mw,price,interval_start\ncoal,200,25,{DAY}T12:00\n")
    marketcore.run_day(case, DAY, store=tmp_path / "store")
    assert marketcore.backfill(case, DAY, DAY, store=tmp_path / "store").skipped == (DAY,)
