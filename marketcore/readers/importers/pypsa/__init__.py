"""A folder from PyPSA's `export_to_csv_folder`. It is read as PyPSA 1.4 would optimise it."""

from pathlib import Path

import numpy as np

from marketcore.readers.importers.draft import Draft
from marketcore.readers.importers.pypsa.folder import Folder
from marketcore.readers.importers.pypsa.generators import add_generators
from marketcore.readers.importers.pypsa.network import add_branches, add_links, electric_buses
from marketcore.readers.importers.pypsa.storage import add_storage_units, add_stores
from marketcore.readers.importers.request import Imported, Report, Request

_BEYOND_LOAD = 10  # an infinite capacity becomes this many times the peak load


def recognises(source: Path) -> bool:
    marks = ("network.csv", "snapshots.csv", "generators.csv", "lines.csv", "links.csv")
    if not (source / "buses.csv").is_file() or (source / "offers.csv").exists():
        return False
    return any((source / name).is_file() for name in marks)


def read(request: Request, report: Report) -> Imported:
    folder = Folder(request, report)
    draft, electric = Draft(folder.snapshots.steps, report), electric_buses(folder)
    for bus in sorted(electric):
        draft.add("buses", bus=bus)
    loads = folder.at(electric, "loads")
    load_mw = -loads.number("sign", -1)[:, None] * loads.series("p_set", 0)
    folder.unlimited_mw = _BEYOND_LOAD * float(abs(load_mw).sum(axis=0).max()) + 1e5
    with np.errstate(all="ignore"):  # what is not finite is refused by name
        add_generators(folder, electric, draft)
        add_storage_units(folder, electric, draft)
        add_stores(folder, electric, draft)
        add_branches(folder, draft)
        add_links(folder, electric, draft)
    for name, bus, mw in zip(loads.names, loads.text("bus"), load_mw, strict=True):
        draft.load(name, bus, mw)
    folder.buses.keep(np.array([bus in electric for bus in folder.buses.names], dtype=bool), "not electric")
    folder.name_the_rest()
    found = draft.finish(request)
    report.assume(
        f"Days are cleared one by one, with {found.case.settings.day_ahead.look_ahead_h} h of look-ahead, "
        "where PyPSA optimises all snapshots at once (day_ahead.look_ahead_h). Its currency is shown as $."
    )
    return found
