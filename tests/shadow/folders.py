"""Small folders for `settle`. Every row here is made up."""

import pandas as pd
import pytest

import marketcore

EASTERN, CENTRAL = "America/New_York", "America/Chicago"


def table(header, *rows):
    return "".join(f"{line}\n" for line in (header, *rows))


def power(bus, start, *mw, step="1h", resource="unit"):
    """A row for each of `mw`, with the offset of `start`, or with none."""
    times = pd.date_range(start, periods=len(mw), freq=step)
    rows = (f"{time.isoformat()},{resource},Blue,{bus},{each}" for time, each in zip(times, mw, strict=True))
    return table("interval_start,resource,participant,bus,mw", *rows)


def write(folder, files):
    """A file is text or bytes, or None to leave it out. One whose name has no suffix is a CSV file."""
    for name, content in files.items():
        if content is not None:
            path = folder / (name if "." in name else f"{name}.csv")
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(content.encode() if isinstance(content, str) else content)
    return folder


def settle(folder, files, timezone=None):
    tables = marketcore.settle(write(folder, files), timezone=timezone)
    assert sum(tables["ledger"]["amount"]) == 0
    return tables


def dollars(tables):
    """Blue's day-ahead and real-time totals."""
    own = tables["statements"].query("participant == 'Blue'").set_index("charge")["amount"]
    return tuple(float(own.get(charge, 0)) for charge in ("da_energy", "rt_energy"))


def recognised(tables, name):
    return tables["sources"].set_index("table").loc[[name], ["layout", "clock"]].to_numpy().tolist()[0]


def refusal(folder, files, timezone=None):
    with pytest.raises(marketcore.InputError) as error:
        settle(folder, files, timezone)
    return str(error.value)


def changed(files, name, old, new):
    assert old in files[name]
    return files | {name: files[name].replace(old, new)}


def swapped(files):
    return files | {"da_prices": files["rt_prices"], "rt_prices": files["da_prices"]}
