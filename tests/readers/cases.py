"""A small case folder to write with changes."""

import pandas as pd
import pytest

from marketcore.errors import InputError
from marketcore.readers import open_case, validate_case
from tests.support import DAY


def series(name="town", values=(100,) * 24, start="2026-06-11T00:00", step="1h", header=True):
    times = pd.date_range(start, periods=len(values), freq=step)
    rows = "".join(f"{time.isoformat()},{name},{mw}\n" for time, mw in zip(times, values, strict=True))
    return "interval_start,resource,mw\n" * header + rows


FILES = {
    "market": 'name = "small"\ntimezone = "UTC"\n',
    "buses": "bus,zone\n007,east\n7,west\n",
    "branches": "branch,from_bus,to_bus,reactance_pu\ntie,007,7,0.1\n",
    "generators": "generator,bus,participant,max_mw\ncoal,007,Acme,200\n",
    "offers": "resource,mw,price\ncoal,200,20\n",
    "loads": "load,bus,participant\ntown,7,Town\n",
    "forecast": series(),
}


def write(folder, **changes):
    """A file is text or bytes, or None to leave it out."""
    folder.mkdir(exist_ok=True)
    for name, content in (FILES | changes).items():
        if content is not None:
            path = folder / (name + (".toml" if name == "market" else ".csv"))
            path.write_bytes(content.encode() if isinstance(content, str) else content)
    return folder


def inputs(folder, day=DAY, overrides=(), **changes):
    return open_case(write(folder, **changes), overrides).day_inputs(day)


def faults(folder, day=None, **changes):
    with pytest.raises(InputError) as refusal:
        validate_case(write(folder, **changes), (), day)
    return refusal.value.faults


def places(found):
    return [(fault.source, fault.row, fault.column) for fault in found]


def mw(table, name):
    return table.loc[table.iloc[:, 1] == name, "mw"].tolist()


def assert_same(one, other):
    assert (one.day, one.settings, one.look_ahead_h) == (other.day, other.settings, other.look_ahead_h)
    assert list(one.tables) == list(other.tables)
    for name in one.tables:
        pd.testing.assert_frame_equal(
            one[name], other[name], check_exact=True, check_index_type=True, obj=name
        )
