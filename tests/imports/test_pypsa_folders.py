"""PyPSA folders written out here: older layouts, other steps, and what cannot be carried over."""

import pytest

from marketcore import InputError
from tests.imports.support import imported, said, write
from tests.readers.cases import mw

SMALL = {
    "buses": "name,v_nom\n007,100\n7,100\n",
    "lines": "name,bus0,bus1,x,s_nom\ntie,007,7,10,inf\n",
    "generators": "name,bus,p_nom,marginal_cost\ncoal,007,200,20\n",
    "loads": "name,bus,p_set\ntown,7,50\n",
}


def small(folder, *days, **changes):
    return imported(write(folder / "network", **SMALL | changes), *days)


def test_a_network_of_one_snapshot_fills_a_day(tmp_path):
    result, day = small(tmp_path, "2026-06-11")
    assert mw(day["forecast"], "town") == [50] * 24
    (tie,) = day["branches"].fillna(-1).itertuples()
    assert (tie.from_bus, tie.reactance_pu, tie.limit_mw) == ("007", pytest.approx(0.1), -1)
    assert said(result.assumed, "no whole day")


def test_an_old_layout_of_three_hour_steps_is_read_by_its_labels(tmp_path):
    times = [f"2015-01-01 {hour:02}:00:00" for hour in range(0, 24, 3)]
    result, day = small(
        tmp_path,
        network="name,now,pypsa_version,srid\n,now,0.17.1,4326\n",
        snapshots="name,weightings\n" + "".join(f"{time},3.0\n" for time in times),
        generators="name,bus,p_nom,p_set,committable,p_min_pu,min_up_time,ramp_limit_up,ramp_limit_down,source\n"
        "coal,007,200,80,True,0.1,2,0.45,0.45,lignite\n",
        loads__p_set="name,town\n" + "".join(f"{time},{n}\n" for n, time in reversed(list(enumerate(times)))),
    )
    assert mw(day["forecast"], "town") == [hour // 3 for hour in range(24)]
    (coal,) = day["generators"].itertuples()
    assert (coal.max_mw, coal.min_up_h, coal.ramp_mw_per_min, coal.initial_status_h) == (200, 6, 0.5, 3)
    for words in ("step of 180 minutes", "a static p_set", "a floor on output", "'source'"):
        assert said(result.not_carried, words)
    assert not said(result.not_carried, "weightings")


def test_sample_days_are_chosen_by_date_and_their_weights_are_named(tmp_path):
    rows = [
        f"{24 * k + h},2030-{month}-01 {h:02}:00,180\n"
        for k, month in enumerate(("01", "07"))
        for h in range(24)
    ]
    files = {
        "snapshots": ",snapshot,objective\n" + "".join(rows),
        "loads__p_set": ",town\n" + "".join(f"{n},{n}\n" for n in range(48)),
    }
    assert mw(small(tmp_path, **files)[1]["forecast"], "town") == list(range(24))
    result, day = small(tmp_path, "2030-07-01", **files)
    assert mw(day["forecast"], "town") == list(range(24, 48))
    assert said(result.not_carried, "weightings")
    assert said(result.not_carried, "other stretches", "2030-01-01")


def test_what_a_market_cannot_hold_is_named(tmp_path):
    result, day = small(
        tmp_path,
        snapshots=",snapshot\n0,0\n1,1\n",
        buses="name,carrier\n007,AC\n7,AC\nwarmth,heat\n",
        loads="name,bus,p_set\ntown,7,50\nhomes,warmth,9\n",
        links="name,bus0,bus1,p_nom,marginal_cost,bus2\npump,7,warmth,5,0,\ncable,7,007,5,2,warmth\n",
        lines__s_max_pu=",tie\n0,0.5\n1,0.7\n",
        storage_units="name,bus,p_nom,standing_loss,inflow,cyclic_state_of_charge\nlake,7,10,0.01,2,True\n",
        generators="name,bus,p_nom,p_nom_extendable,p_nom_min,marginal_cost\ncoal,007,0,True,90,2500\n",
        global_constraints="name,constant\nco2,100\n",
        surprise="a\n1\n",
    )
    for words in [
        ("buses: not electric", "'warmth'"),
        ("loads: at a bus", "'homes'"),
        ("links: at a bus", "'pump'"),
        ("links: marginal_cost", "'cable'"),
        ("links: 'bus2'", "'cable'"),
        ("s_max_pu varies", "'tie'"),
        ("standing_loss", "'lake'"),
        ("inflow", "'lake'"),
        ("cyclic_state_of_charge", "'lake'"),
        ("extendable", "'coal'"),
        ("Global constraints", "'co2'"),
        ("Files", "surprise.csv"),
    ]:
        assert said(result.not_carried, *words), words
    assert (day["generators"]["max_mw"].tolist(), day.settings.voll) == ([90], 27_000)


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"loads": "name,bus\ntown,8\n"}, "loads.csv, row 2, column bus: 'town' needs a bus"),
        ({"generators": "name,bus,p_nom\ncoal,7,lots\n"}, "generators.csv, row 2, column p_nom"),
        ({"lines": "name,bus0,bus1,type\ntie,007,7,rope\n"}, "export_standard_types=True"),
        ({"transformers": "name,bus0,bus1,x\nstep,007,7,0.1\n"}, "'step' has no finite impedance"),
        ({"loads__p_set": ",town\n0,1\n1,1\n"}, "has 2 rows, and there are 1 snapshots"),
        ({"loads__p_set": ",town\n0,\n"}, "loads-p_set.csv, row 2, column town"),
        ({"storage_units": "name,bus,p_nom,efficiency_store\nmagic,7,1,2\n"}, "row 'magic'.*2 is above 1"),
    ],
)
def test_a_fault_is_named_and_nothing_is_written(tmp_path, changes, cause):
    with pytest.raises(InputError, match=cause):
        small(tmp_path, **changes)
    assert [path.name for path in tmp_path.iterdir()] == ["network"]
