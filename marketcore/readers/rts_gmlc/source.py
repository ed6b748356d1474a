"""The tables in RTS-GMLC's `SourceData`, under their own column names."""

import os
from collections.abc import Iterable
from pathlib import Path

import pandas as pd

from marketcore.domain.schema import Column, Schema
from marketcore.domain.settings import AS_SHOWN, Files
from marketcore.readers.findings import Findings, nearest
from marketcore.readers.table import layout, read_table

POINTS = 12  # the most that a heat-rate curve may have
INITIAL_STATUS = "initial_status.csv"
HEATS = ("Hot", "Warm", "Cold")


def _text(*names: str, optional: bool = False) -> Iterable[Column]:
    return (Column(name, "text", "", optional) for name in names)


def _numbers(*names: str, optional: bool = False, default: float | None = None) -> Iterable[Column]:
    return (Column(name, "number", "", optional or default is not None, default, min=0) for name in names)


LAYOUTS = [
    layout(
        "bus",
        ("Bus ID",),
        *_text("Bus ID"),
        Column("Area", "text", "", optional=True, default="1"),
        *_text("Zone", optional=True),
        Column("MW Load", "number", ""),
    ),
    layout(
        "branch",
        ("UID",),
        *_text("UID", "From Bus", "To Bus"),
        Column("X", "number", ""),
        Column("R", "number", "", optional=True),
        *_numbers("Cont Rating", "LTE Rating", optional=True),
        *_numbers("Tr Ratio", default=0),
    ),
    layout("dc_branch", ("UID",), *_text("UID", "From Bus", "To Bus"), *_numbers("MW Load")),
    layout(
        "gen",
        ("GEN UID",),
        *_text("GEN UID", "Bus ID", "Unit Type"),
        *_text("Category", "Fuel", optional=True),
        *_numbers("PMax MW", "Fuel Price $/MMBTU", optional=True),
        *_numbers("PMin MW", default=0),
        *_numbers("Min Down Time Hr", "Min Up Time Hr", "Ramp Rate MW/Min", "VOM", "HR_avg_0", default=0),
        *_numbers(*(f"Start Time {heat} Hr" for heat in HEATS), optional=True),
        *_numbers(*(f"Start Heat {heat} MBTU" for heat in HEATS), optional=True),
        *_numbers("Non Fuel Start Cost $", "Non Fuel Shutdown Cost $", default=0),
        *_numbers(*(f"Output_pct_{n}" for n in range(POINTS)), default=0),
        *_numbers(*(f"HR_incr_{n}" for n in range(1, POINTS)), optional=True),
        *_numbers("Pump Load MW", default=0),
        Column("Storage Roundtrip Efficiency", "number", "", optional=True, default=100, min=0, max=100),
    ),
    layout(
        "storage",
        ("Storage",),
        *_text("GEN UID", "Storage"),
        Column("position", "text", "", optional=True, default="head"),
        *_numbers("Max Volume GWh", "Initial Volume GWh"),
    ),
    layout(
        "reserves",
        ("Reserve Product",),
        *_text("Reserve Product"),
        *_text("Eligible Regions", "Eligible Device SubCategories", optional=True),
        Column("Timeframe (sec)", "number", "", optional=True, above=0),
        *_numbers("Requirement (MW)"),
        Column("Direction", "text", "", optional=True, values=["up", "down"]),
    ),
    layout(
        "timeseries_pointers",
        ("Simulation", "Category", "Parameter", "Object"),
        Column("Simulation", "text", "", values=["day_ahead", "real_time"]),
        *_text("Category", "Object", "Parameter", "Data File"),
    ),
]
_OPTIONAL = ("branch", "dc_branch", "storage", "reserves")


def locate(folder: Path, relative: str) -> Path | None:
    """A path in any letter case: the published pointers and files differ in it."""
    for part in relative.replace("\\", "/").split("/"):
        if not os.path.exists(folder / part):  # noqa: PTH110  (`Path` raises if the name is too long)
            siblings = sorted(folder.iterdir()) if folder.is_dir() else []
            part = next((p.name for p in siblings if p.name.casefold() == part.casefold()), "")
            if not part:
                return None
        folder = folder / part
    return folder


def source_folder(folder: Path) -> Path | None:
    """Where the tables are, if `folder` is in this layout."""
    source = locate(folder, "SourceData") or folder
    marks = sum(bool(locate(source, name)) for name in ("gen.csv", "bus.csv", "timeseries_pointers.csv"))
    return source if marks >= 2 and not locate(folder, "generators.csv") else None


def read_source(folder: Path, findings: Findings, files: Files = AS_SHOWN) -> dict[str, pd.DataFrame]:
    def read(schema: Schema) -> pd.DataFrame:
        path = locate(folder, f"{schema.name}.csv")
        if not path and schema.name not in _OPTIONAL:
            findings.fault(f"{schema.name}.csv", "is missing")
        elif not path and (near := nearest(f"{schema.name}.csv", others, 0.8)):
            findings.fault(near, f"is not read; did you mean {schema.name}.csv? If not, rename or move it")
        table = read_table(path, schema, "UTC", findings, foreign=True, files=files) if path else None
        return schema.frame() if table is None else table

    known = {f"{schema.name}.csv" for schema in LAYOUTS}
    others = [path.name for path in folder.iterdir() if path.name.lower() not in known and path.is_file()]
    return {schema.name: read(schema) for schema in LAYOUTS}
