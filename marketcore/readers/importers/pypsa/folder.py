"""The whole of an exported network."""

import re

import numpy as np

from marketcore.domain.arrays import Floats
from marketcore.readers.importers.pypsa.component import Component
from marketcore.readers.importers.pypsa.files import read_file
from marketcore.readers.importers.pypsa.snapshots import read_snapshots
from marketcore.readers.importers.request import Report, Request

_ENDS = {
    **dict.fromkeys(("generators", "loads", "storage_units", "stores"), ("bus",)),
    **dict.fromkeys(("lines", "transformers", "links"), ("bus0", "bus1")),
}
_NOT_CARRIED = {
    "global_constraints": "Global constraints, which PyPSA would hold",
    "processes": "Processes, which PyPSA would dispatch",
    "shunt_impedances": "Shunt impedances, which PyPSA does not optimise either",
    "carriers": "Emissions and other data of carriers, which only global constraints use",
}
_KNOWN = ("buses", "network", "snapshots", "investment_periods", "sub_networks", *_ENDS, *_NOT_CARRIED)
_CHECKED_VERSION = (1, 4)


class Folder:
    def __init__(self, request: Request, report: Report) -> None:
        self.path, self.report = request.source, report
        self.snapshots = read_snapshots(self.path / "snapshots.csv", request, report)
        self.version = self._version()
        self.unlimited_mw = np.inf  # what stands for an infinite capacity
        self.buses = self.component("buses")
        self.active = {kind: self._active(kind) for kind in _ENDS}
        self.buses_of = {kind: self.active[kind].text("bus") for kind in _ENDS if _ENDS[kind] == ("bus",)}
        report.stop_at_faults()

    def component(self, kind: str) -> Component:
        return Component(self.path / f"{kind}.csv", self.snapshots, self.report)

    def _version(self) -> tuple[int, ...]:
        """A folder that was made by hand has none, and is taken to be new."""
        path = self.path / "network.csv"
        cells = read_file(path, self.report).cells if path.is_file() else {}
        text = next(iter(cells.get("pypsa_version", ())), "")
        version = tuple(map(int, re.findall(r"[0-9]{1,4}", text)[:2])) or _CHECKED_VERSION
        if version != _CHECKED_VERSION:
            self.report.assume(
                f"The folder is from PyPSA {text!r}, and is read by the rules of 1.4, whose optimiser heeds "
                "phase_shift and v_ang_max, and has a unit off if down_time_before is above 0."
            )
        return version

    def _active(self, kind: str) -> Component:
        rows = self.component(kind)
        for end in _ENDS[kind]:
            rows.refuse(~rows.among(end, set(self.buses.names)), end, "needs a bus that is in buses.csv")
        active = rows.flag("active", True)
        if (period := self.snapshots.period) is not None:
            built = rows.number("build_year", 0)
            active &= (built <= period) & (period < built + rows.number("lifetime", np.inf))
        rows.keep(active, "not active")
        return rows

    def at(self, electric: set[str], kind: str) -> Component:
        """The active components whose buses are all electric."""
        rows = self.active[kind]
        inside = np.all([rows.among(end, electric) for end in _ENDS[kind]], axis=0)
        rows.keep(inside, "at a bus that is not electric")
        return rows

    def capacity(self, rows: Component, attribute: str, infinite: bool = False) -> Floats:
        """The nominal capacity. An extendable one is fixed, as a market builds nothing."""
        given, extendable = rows.number(attribute, 0, 0, True), rows.flag(f"{attribute}_extendable")
        if extendable.any():
            if rows.has(f"{attribute}_opt") or "marginal_price" in self.buses.files:
                # A solver leaves a capacity of none a little below zero.
                fixed, source = rows.number(f"{attribute}_opt", 0).clip(0), f"the solved {attribute}_opt"
            else:
                fixed = np.maximum(given, rows.number(f"{attribute}_min", 0))
                chosen = rows.number(f"{attribute}_set", np.nan, 0)
                fixed = np.where(np.isnan(chosen), fixed, chosen)
                source = f"{attribute} (or its _min or _set), as the network is not solved"
            rows.lose(extendable, f"extendable capacity is fixed at {source}")
            given = np.where(extendable, fixed, given)
        if not infinite:
            rows.assume(np.isinf(given), f"an infinite {attribute} becomes {self.unlimited_mw:,.0f}")
            given = np.where(np.isinf(given), self.unlimited_mw, given)
        return given

    def set_points(self, rows: Component) -> Floats:
        """`p_set` by row and step, and NaN where output is free. Before 1.0, a static one fixed nothing."""
        if self.version < (1, 0):
            rows.lose(rows.number("p_set", 0) != 0, "a static p_set, which only served power flow")
        return rows.series("p_set", np.nan, static=self.version >= (1, 0))

    def name_the_rest(self) -> None:
        idle = []
        for rows in (self.buses, *self.active.values()):
            if attributes := rows.name_the_rest():
                idle.append(f"{rows.kind} ({', '.join(attributes)})")
        for kind, what in _NOT_CARRIED.items():
            self.report.lose(what, self.component(kind).names)
        if idle:
            self.report.lose(f"Attributes with no bearing on a given fleet's dispatch: {'; '.join(idle)}.")
        known = {*_KNOWN, "line_types", "transformer_types"}
        files = sorted(path.name for path in self.path.glob("*.csv"))
        self.report.lose("Files", (name for name in files if name[:-4].partition("-")[0] not in known))
