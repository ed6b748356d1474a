"""Offers against an unset VOLL, and defaults that a written case must leave unset."""

import tomllib

import pytest
import tomli_w

from marketcore.errors import InputError
from marketcore.readers import open_case

FILES = {
    "buses.csv": "bus\nw\ne\n",
    "branches.csv": "branch,from_bus,to_bus,reactance_pu\nl,w,e,0.1\n",
    "generators.csv": "generator,bus,participant,max_mw\na,w,a,100\n",
    "loads.csv": "load,bus,participant\ntown,e,town\n",
    "offers.csv": "resource,mw,price\na,50,20\na,50,9000\n",
}
DEAR = {"offers.csv": "resource,mw,price\na,50,20\na,50,9500\n"}


def case(folder, settings="", **files):
    for name, text in (FILES | files | {"market.toml": f'name = "m"\ntimezone = "UTC"\n{settings}'}).items():
        (folder / name).write_text(text)
    return open_case(folder)


@pytest.mark.parametrize(
    ("files", "place"),
    [
        (DEAR, ("offers.csv", 3, "price")),
        (
            {"rt_offers.csv": "resource,mw,price,interval_start\na,100,9500,2026-06-11T05:00\n"},
            ("rt_offers.csv", 2, "price"),
        ),
        (
            {
                "storage.csv": "storage,bus,participant,discharge_mw,charge_mw,max_mwh,discharge_cost\n"
                "s,e,s,1,1,1,9500\n"
            },
            ("storage.csv", 2, "discharge_cost"),
        ),
    ],
)
def test_an_offer_above_an_unset_voll_is_refused(tmp_path, files, place):
    with pytest.raises(
        InputError, match=r"9,500 is above the default value of lost load.*penalties\.voll"
    ) as refusal:
        case(tmp_path, **files)
    assert [(fault.source, fault.row, fault.column) for fault in refusal.value.faults] == [place]


@pytest.mark.parametrize(
    ("settings", "files", "voll"),
    [
        ("", {}, 9000),
        ("[penalties]\nvoll = 5000", DEAR, 5000),
        ("[ordc]\nvoll = 9000\nminimum_mw = 1\nsigma_mw = 1", DEAR, 9000),
        ("[mitigation]\noffer_cap = 1000", DEAR, 9000),
    ],
)
def test_it_is_accepted_up_to_voll_or_where_voll_is_set_or_offers_are_capped(tmp_path, settings, files, voll):
    assert case(tmp_path, settings, **files).settings.voll == voll


def test_a_written_case_leaves_the_defaults_unset(tmp_path):
    written = tomllib.loads(tomli_w.dumps(case(tmp_path).settings.in_full()))
    assert not {"voll", "surplus", "line"} & set(written["penalties"])
    assert "contingencies" not in written["network"]
