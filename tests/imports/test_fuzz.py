"""Any damage to a source gives a case or a clear error. An import checks the case that it writes."""

import random
import re

import pytest

from marketcore import MarketError
from tests.files import opf
from tests.imports.support import imported, write
from tests.imports.test_pypsa_folders import SMALL
from tests.imports.test_rts_gmlc import LOOK_ALIKE

ROUNDS = 12
CELLS = [
    "",
    "0",
    "-1",
    "inf",
    "-inf",
    "nan",
    "1e11",
    "1e-300",
    "x",
    "True",
    "7",
    '"',
    "{0}",
    "2200-01-01",
    ",",
]
PYPSA = SMALL | {
    "network": "name,pypsa_version\nn,1.4.0\n",
    "snapshots": ",period,timestep,stores\n0,2030,2030-01-01 00:00,1\n1,2030,2030-01-01 01:00,1\n",
    "generators": "name,bus,p_nom,sign,committable,p_min_pu,ramp_limit_up,min_down_time,down_time_before,"
    "marginal_cost_quadratic\ncoal,007,200,1,True,0.2,0.3,2,1,0.01\nwind,7,9,1,False,0,,0,0,0\n",
    "generators__p_max_pu": ",wind\n0,0.5\n1,0.6\n",
    "generators__marginal_cost__pw": "name,wind,wind\nattribute,p_pu,marginal_cost\n"
    "breakpoint,,\n0,0,0\n1,1,5\n",
    "transformers": "name,bus0,bus1,x,s_nom,tap_ratio,v_ang_max\nstep,007,7,0.1,50,1.1,20\n",
    "links": "name,bus0,bus1,p_nom,efficiency\ncable,007,7,5,0.9\n",
    "stores": "name,bus,e_nom,e_min_pu\ntank,7,5,0.1\n",
    "storage_units": "name,bus,p_nom,p_min_pu,inflow\ndam,7,5,0,1\n",
}


def damaged(text, rng):
    lines = text.splitlines(keepends=True)
    row = rng.randrange(len(lines))
    if rng.random() < 0.2:
        lines[row] *= rng.choice([0, 2])
    else:
        parts = re.split(r"([,\t\n])", lines[row])
        parts[2 * rng.randrange(len(parts) // 2)] = rng.choice(CELLS)
        lines[row] = "".join(parts)
    return "".join(lines)


def attempt(folder, kind, rng):
    """Whether a case came of it."""
    folder.mkdir()
    source, options = folder / "source", {}
    if kind == "matpower":
        source, shape = folder / "grid.m", "hour,share\n" + "".join(f"{n},0.9\n" for n in range(24))
        texts = [opf.text(**opf.triangle(dcline=[opf.dcline(1, 3, 0, 9, 1, 0.1)])), shape]
        hurt = int(rng.random() < 0.3)
        texts[hurt] = damaged(texts[hurt], rng)
        source.write_text(texts[0])
        options["load_shape"] = write(folder, shape=texts[1]) / "shape.csv"
    else:
        files = {"pypsa": PYPSA, "rts-gmlc": LOOK_ALIKE}[kind]
        name = rng.choice(sorted(files))
        write(source, **files | {name: damaged(files[name], rng)})
    before = set(folder.iterdir())
    try:
        imported(source, **options)
    except MarketError:
        assert set(folder.iterdir()) == before
        return False
    return True


@pytest.mark.parametrize("kind", ["pypsa", "rts-gmlc", "matpower"])
def test_damage_gives_a_case_or_a_clear_error(tmp_path, kind):
    outcomes = {attempt(tmp_path / str(seed), kind, random.Random(seed)) for seed in range(ROUNDS)}
    assert outcomes == {True, False}
