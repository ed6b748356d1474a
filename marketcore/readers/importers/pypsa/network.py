"""Buses, lines, transformers and links. PyPSA's per unit is on 1 MVA, and a case's on 100 MVA."""

import re
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pandas as pd

from marketcore.domain.arrays import Flags, Floats
from marketcore.domain.matpower import SHORT_PU
from marketcore.readers.importers.draft import Draft
from marketcore.readers.importers.pypsa.component import Component
from marketcore.readers.importers.pypsa.folder import Folder

_ELECTRIC = re.compile(r"^(ac|dc|power)$|^el$|elec|voltage", re.IGNORECASE)
_BASE_MVA = 100


def electric_buses(folder: Folder) -> set[str]:
    """Those whose carrier says so or that a line reaches; all of them, if they have one carrier."""
    buses, carrier = folder.buses, folder.buses.text("carrier", "AC")
    wired = {b for k in ("lines", "transformers") for e in ("bus0", "bus1") for b in folder.active[k].text(e)}
    electric = np.array(
        [bus in wired or bool(_ELECTRIC.search(own)) for bus, own in zip(buses.names, carrier, strict=True)],
        dtype=bool,
    ) | (len(set(carrier)) == 1)
    if not electric.any():
        folder.report.fault("buses.csv", "has no bus whose carrier is AC, DC or electricity")
    folder.report.stop_at_faults()
    folder.report.assume("These carriers are electricity", sorted(set(carrier[electric]) - {"AC", "DC"}))
    return set(buses.names[electric])


def add_branches(folder: Folder, draft: Draft) -> None:
    buses, lines, transformers = folder.buses, folder.active["lines"], folder.active["transformers"]
    for rows in (lines, transformers):
        rows.keep(rows.text("bus0") != rows.text("bus1"), "from a bus to itself")
    lines.keep((lines.text("type") == "") | (lines.number("num_parallel", 1) != 0), "num_parallel is 0")
    at = pd.Index(buses.names).get_indexer(lines.text("bus0"))
    kv, is_ac = buses.number("v_nom", 1)[at], buses.text("carrier", "AC")[at] == "AC"
    typed, own = _types(folder, lines, "line_types", ("r_per_length", "x_per_length"))
    km = lines.number("length", 0) / lines.number("num_parallel", 1)
    r, x = (np.where(typed, own[f"{z}_per_length"] * km, lines.number(z, 0)) / kv**2 for z in "rx")
    lines.assume(~is_ac, "the buses' carrier is not AC, so r divides the flows, as in PyPSA")
    s_nom = folder.capacity(lines, "s_nom", infinite=True)
    angle_deg = np.where(is_ac, lines.number("v_ang_max", np.inf, 0), np.inf)
    _add(lines, "line", r, np.where(is_ac, x, r), np.ones(len(lines)), 0 * r, s_nom, angle_deg, draft)
    _transformers(folder, transformers, draft)


def _transformers(folder: Folder, rows: Component, draft: Draft) -> None:
    attributes = ("s_nom", "vsc", "vscr", "phase_shift", "tap_neutral", "tap_step")
    typed, own = _types(folder, rows, "transformer_types", attributes)
    parallel = rows.number("num_parallel", 1)
    r = np.where(typed, own["vscr"] / 100 / parallel, rows.number("r", 0))
    x = np.where(typed, np.sqrt(own["vsc"] ** 2 - own["vscr"] ** 2) / 100 / parallel, rows.number("x", 0))
    position = rows.number("tap_position", 0) - own["tap_neutral"]
    tap = np.where(typed, 1 + position * own["tap_step"] / 100, rows.number("tap_ratio", 1))
    shift_deg = np.where(typed, own["phase_shift"], rows.steady("phase_shift", 0))
    rows.refuse(tap <= 0, "tap_ratio", "needs a ratio above 0")
    # The impedance is per unit of the given rating, also where another has been built.
    base_mva = np.where(typed, own["s_nom"], rows.number("s_nom", 0, 0, infinite=True))
    rated = typed & ~rows.flag("s_nom_extendable")
    s_nom = np.where(rated, base_mva, folder.capacity(rows, "s_nom", infinite=True))
    angle_deg = rows.number("v_ang_max", np.inf, 0)
    _add(rows, "transformer", r / base_mva, x / base_mva, tap, shift_deg, s_nom, angle_deg, draft)


def _add(
    rows: Component,
    kind: str,
    r: Floats,
    x: Floats,
    tap: Floats,
    shift_deg: Floats,
    s_nom: Floats,
    angle_deg: Floats,
    draft: Draft,
) -> None:
    """flow = (angle difference - shift) / (x * tap), and the difference is at most `angle_deg`."""
    rows.refuse(~np.isfinite(r + x), "x", "has no finite impedance; is a v_nom, s_nom or num_parallel 0?")
    rows.lose(x == 0, f"an impedance of 0 becomes {SHORT_PU:g} pu, so flows round a loop are not free")
    x = np.where(x == 0, SHORT_PU / _BASE_MVA, x)
    limit_mw = np.nan_to_num(s_nom * rows.steady("s_max_pu", 1, 0), posinf=np.inf)
    by_angle = np.sort(np.radians([-angle_deg - shift_deg, angle_deg - shift_deg]) / (x * tap), axis=0)
    least_mw, most_mw = np.maximum(-limit_mw, by_angle[0]), np.minimum(limit_mw, by_angle[1])
    rows.refuse(least_mw > most_mw, "v_ang_max", "allows no flow within its rating")
    rows.report.stop_at_faults()
    from_bus, to_bus = rows.text("bus0"), rows.text("bus1")
    for n, name in enumerate(rows.names):
        draft.branch(
            name,
            kind,
            least_mw[n],
            most_mw[n],
            from_bus=from_bus[n],
            to_bus=to_bus[n],
            reactance_pu=_BASE_MVA * x[n],
            resistance_pu=_BASE_MVA * r[n],
            tap_ratio=tap[n],
            phase_shift_deg=shift_deg[n],
        )


def _types(
    folder: Folder, rows: Component, kind: str, attributes: tuple[str, ...]
) -> tuple[Flags, dict[str, Floats]]:
    """Which rows take their figures from a type, and those figures.

    PyPSA leaves its standard types out of an export, but an installed copy has them as files.
    """
    wanted, typed = rows.text("type"), np.zeros(len(rows), dtype=bool)
    figures = {name: np.zeros(len(rows)) for name in attributes}
    for place in (folder.path, *_installed_types()):
        if (open_rows := (wanted != "") & ~typed).any():
            types = Component(place / f"{kind}.csv", folder.snapshots, folder.report)
            at = pd.Index(types.names).get_indexer(wanted)
            found = open_rows & (at >= 0)
            for name in attributes:
                figures[name][found] = types.number(name, 0)[at[found]]
            rows.assume(found & (place != folder.path), "the type is that of the PyPSA installed here")
            typed |= found
    unknown, worked_out = (wanted != "") & ~typed, rows.number("x", 0) != 0
    rows.assume(unknown & worked_out, f"the type is not in {kind}.csv, so the row's own impedance stands")
    cause = f"has a type that is not in {kind}.csv; export the network with export_standard_types=True"
    rows.refuse(unknown & ~worked_out, "type", cause)
    folder.report.stop_at_faults()
    return typed, figures


def _installed_types() -> list[Path]:
    spec = find_spec("pypsa")
    homes = [Path(home) for home in (spec and spec.submodule_search_locations) or ()]
    return [home / place for home in homes for place in ("data/standard_types", "standard_types")]


def add_links(folder: Folder, electric: set[str], draft: Draft) -> None:
    links = folder.at(electric, "links")
    links.keep(links.text("bus0") != links.text("bus1"), "from a bus to itself")
    p_nom, set_mw = folder.capacity(links, "p_nom"), folder.set_points(links)
    least_mw, most_mw = (
        links.mean(
            np.where(np.isnan(set_mw), p_nom[:, None] * links.series(name, pu), set_mw), f"{name} or p_set"
        )
        for name, pu in (("p_min_pu", 0), ("p_max_pu", 1))
    )
    # A link that may be off has no minimum that always holds.
    least_mw = np.where(committable := links.flag("committable"), least_mw.clip(None, 0), least_mw)
    links.lose(committable, "commitment, and so any minimum flow")
    links.refuse(least_mw > most_mw, "p_min_pu", "has a minimum above its maximum")
    loss_share = (1 - links.steady("efficiency", 1)).round(12)
    for row in zip(
        links.names, links.text("bus0"), links.text("bus1"), least_mw, most_mw, loss_share, strict=True
    ):
        draft.link(*row)
