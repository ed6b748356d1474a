"""A MATPOWER case file as typed tables, in the file's own order, names and units."""

import re
from collections import Counter
from pathlib import Path

import numpy as np
import pandas as pd

from marketcore.domain.arrays import Floats
from marketcore.domain.matpower import PIECEWISE, POLYNOMIAL, Matpower
from marketcore.readers import limits
from marketcore.readers.csv_file import read_text
from marketcore.readers.findings import LISTED, Findings
from marketcore.readers.m_file import NUMBER, Literal, assignments

# The columns that a DC model uses, and their positions from 0.
COLUMNS = {
    "bus": {"bus_i": 0, "type": 1, "Pd": 2, "Gs": 4, "area": 6},
    "gen": {"bus": 0, "Pg": 1, "status": 7, "Pmax": 8, "Pmin": 9},
    "branch": {"fbus": 0, "tbus": 1, "r": 2, "x": 3, "rateA": 5, "rateB": 6, "rateC": 7, "ratio": 8}
    | {"angle": 9, "status": 10, "angmin": 11, "angmax": 12},
    "gencost": {"model": 0, "startup": 1, "shutdown": 2, "n": 3},
    "dcline": {"fbus": 0, "tbus": 1, "status": 2, "Pmin": 9, "Pmax": 10, "loss0": 15, "loss1": 16},
}
COLUMNS["dclinecost"] = COLUMNS["gencost"]
DEFAULTS = {"angmin": -360.0, "angmax": 360.0}
WHOLE = {"bus_i", "type", "bus", "fbus", "tbus", "model", "n"}
UNLIMITED = {"Pmax": 1, "Pmin": -1, "rateA": 1, "rateB": 1, "rateC": 1, "angmin": -1, "angmax": 1}
LABELS = {"version", "baseMVA", "areas", "bus_name", "gen_name", "branch_name", "gentype", "genfuel", "name"}
EXTENSIONS = {"A": "constraints", "N": "costs", "Cw": "costs", "H": "costs"}


def read_matpower(path: Path | str) -> Matpower:
    """Raises InputError with every fault found."""
    source, subject, findings = Path(path).name, f"The file {path}", Findings()
    fields = assignments(read_text(Path(path), findings) or "", source, findings)
    findings.refuse(subject)
    for name in ("baseMVA", "bus", "gen", "branch"):
        if name not in fields:
            findings.fault(source, f"mpc.{name} is missing; is this a MATPOWER case?")
    findings.refuse(subject)
    filled = {name: value for name, value in fields.items() if value.text.strip("[]{}; \t\n")}
    for name in filled.keys() & EXTENSIONS:
        cause = f"mpc.{name} adds {EXTENSIONS[name]} of the user's own, which are not supported"
        findings.fault(source, cause, fields[name].line)
    base_mva = _base_mva(fields["baseMVA"], source, findings)
    tables = {name: _table(name, fields.get(name, Literal(0, "[]")), source, findings) for name in COLUMNS}
    findings.refuse(subject)
    if len(tables["gencost"]) == 2 * len(tables["gen"]):  # the second half prices reactive power
        tables["gencost"] = tables["gencost"].iloc[: len(tables["gen"])]
    unused = tuple(name for name in filled if name not in LABELS and name not in COLUMNS)
    case = Matpower(source, base_mva, **tables, unused=unused)
    _check_references(case, fields, findings)
    findings.refuse(subject)
    return case


def _base_mva(value: Literal, source: str, findings: Findings) -> float:
    text = value.text.strip("[]; \t\n")
    if re.fullmatch(NUMBER, text, re.ASCII) and 0 < float(text) < np.inf:
        return float(text)
    findings.fault(source, f"mpc.baseMVA is {text[:40]}, and must be a number above 0", value.line)
    return np.nan


def _table(name: str, value: Literal, source: str, findings: Findings) -> pd.DataFrame:
    before = len(findings.faults)
    lines, cells = _matrix(name, value, source, findings)
    if len(findings.faults) > before:
        return pd.DataFrame()
    columns = {
        column: cells[:, at] if at < cells.shape[1] else np.full(len(cells), DEFAULTS.get(column, np.nan))
        for column, at in COLUMNS[name].items()
    }
    table = pd.DataFrame(columns, index=pd.Index(lines, dtype="int64", name="line"))
    for column, values in columns.items():
        valid = np.isfinite(values) | (values == UNLIMITED.get(column, np.nan) * np.inf)
        if column in WHOLE:
            valid &= (values == np.round(values)) & (abs(values) < 2**53)
        if not valid.all():
            cause = f"{{{column}:g}} is not a {'whole' if column in WHOLE else 'finite'} number"
            findings.rows(source, table[~valid], f"{column} of mpc.{name}", cause)
    if len(findings.faults) > before:
        return table
    table = table.astype(dict.fromkeys(WHOLE & columns.keys(), "int64"))
    if name.endswith("cost"):
        table["terms"] = pd.Series(_terms(name, table, cells, source, findings), table.index, dtype=object)
    return table


def _matrix(name: str, value: Literal, source: str, findings: Findings) -> tuple[list[int], Floats]:
    if not value.text.startswith("["):
        findings.fault(source, f"mpc.{name} must be a matrix of numbers in square brackets", value.line)
        return [], np.empty((0, 0))
    lines, rows = value.rows()
    if not limits.rows_within(name, len(rows), source, findings):
        return [], np.empty((0, 0))
    needed = 1 + max(at for column, at in COLUMNS[name].items() if column not in DEFAULTS)
    widths = Counter(map(len, rows))
    width = widths.most_common(1)[0][0] if rows else needed
    if name.endswith("cost"):  # hand-made files leave out the padding of shorter curves
        width = max([needed, *widths])
        if not limits.within(len(rows) * width, limits.SHEET_CELLS, f"cells in mpc.{name}", source, findings):
            return [], np.empty((0, 0))
        rows = [row + ["nan"] * (width - len(row)) for row in rows]
    if width < needed:
        findings.fault(source, f"mpc.{name} has {width} columns, and needs at least {needed}", value.line)
        return [], np.empty((0, 0))
    if value.text.isascii() and "_" not in value.text:  # which Python would take as part of a number
        try:
            return lines, np.array(rows, dtype=float).reshape(len(rows), width)
        except ValueError:
            pass
    names, number = {at: column for column, at in COLUMNS[name].items()}, re.compile(NUMBER, re.ASCII)
    limit = len(findings.faults) + LISTED
    for line, row in zip(lines, rows, strict=True):
        if wrong := [at for at, cell in enumerate(row) if not number.fullmatch(cell)]:
            column = f"{names.get(wrong[0], wrong[0] + 1)} of mpc.{name}"
            findings.fault(source, f"{row[wrong[0]][:40]!r} is not a plain number", line, column)
        elif len(row) != width:
            findings.fault(source, f"{len(row)} values, where other rows of mpc.{name} have {width}", line)
        if len(findings.faults) >= limit:
            break
    if len(findings.faults) > limit - LISTED:
        return [], np.empty((0, 0))
    return lines, np.array(rows, dtype=float).reshape(len(rows), width)


def _terms(name: str, table: pd.DataFrame, cells: Floats, source: str, findings: Findings) -> list[Floats]:
    model, n = table["model"].to_numpy(), table["n"].to_numpy()
    counts = np.where(model == PIECEWISE, 2 * n, n)
    terms = [row[4 : 4 + max(count, 0)] for row, count in zip(cells, counts, strict=True)]
    given = np.cumprod(np.isfinite(cells[:, 4:]), axis=1).sum(axis=1)
    cause = "{model} is neither 1 (piecewise linear) nor 2 (polynomial)"
    findings.rows(source, table[~np.isin(model, (PIECEWISE, POLYNOMIAL))], f"model of mpc.{name}", cause)
    few = n < np.where(model == PIECEWISE, 2, 0)
    findings.rows(source, table[few], f"n of mpc.{name}", "{n} is too few to make a cost curve")
    short = table.assign(needed=counts, given=given)[counts > given]
    findings.rows(source, short, f"n of mpc.{name}", "{n} calls for {needed} numbers, and {given} follow")
    return terms


def _check_references(case: Matpower, fields: dict[str, Literal], findings: Findings) -> None:
    source, bus = case.source, case.bus
    if bus.empty:
        findings.fault(source, "mpc.bus has no rows", fields["bus"].line)
    findings.rows(source, bus[bus["bus_i"].duplicated()], "bus_i of mpc.bus", "bus {bus_i} is listed twice")
    findings.rows(source, bus[~bus["type"].between(1, 4)], "type of mpc.bus", "{type} is not 1, 2, 3 or 4")
    for name, table in {"gen": case.gen, "branch": case.branch, "dcline": case.dcline}.items():
        for column in table.columns.intersection(["bus", "fbus", "tbus"]):
            unknown = table[~table[column].isin(bus["bus_i"])]
            findings.rows(source, unknown, f"{column} of mpc.{name}", f"mpc.bus has no bus {{{column}}}")
    for name, table, costs in (("gen", case.gen, case.gencost), ("dcline", case.dcline, case.dclinecost)):
        if len(costs) not in (0, len(table)):
            cause = f"mpc.{name}cost has {len(costs)} rows, and mpc.{name} has {len(table)}"
            findings.fault(source, cause, fields[f"{name}cost"].line)
