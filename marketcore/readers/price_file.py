"""One file of prices, in any layout, cut down to the buses that are to be settled."""

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np
import pandas as pd

from marketcore.readers.findings import listing
from marketcore.readers.numbers import read_numbers
from marketcore.readers.price_layouts.layout import PriceFile, Reading, UnreadableError
from marketcore.readers.sheet import EMPTY

PARTS = ["energy", "congestion", "loss"]
_ROUNDING = 0.025  # $/MWh: half a cent in the price and in each of four parts


@dataclass(frozen=True)
class Prices:
    rows: pd.DataFrame  # `bus`, `lmp`, the parts, `version`, `interval_start` and `interval_end`, by line
    times: pd.Series  # of every node, for they show where an interval begins and ends
    until_next: bool
    names: pd.Series  # of every node, to suggest one


def prices_at(buses: Collection[str], file: PriceFile, reading: Reading) -> Prices:
    """Other nodes' prices are not looked at, so a blank among them does no harm."""
    bus = _matches(buses, file, reading)
    numbers = _numbers(file.only(file.sheet.cells.index.isin(bus.index)), reading)
    rows = numbers.loc[bus.index].assign(bus=bus.array)
    for name, times in (("interval_start", reading.start), ("interval_end", reading.end)):
        rows[name] = pd.Series(pd.NaT if times is None else times[bus.index].array, rows.index, "M8[us, UTC]")
    file.findings.notes += [caution for name, caution in reading.cautions.items() if name in buses]
    stamps = reading.end if reading.start is None else reading.start
    assert stamps is not None
    names = pd.concat([column.drop_duplicates() for column in reading.names], ignore_index=True)
    return Prices(rows, stamps.drop_duplicates(), reading.until_next, names)


def _matches(buses: Collection[str], file: PriceFile, reading: Reading) -> pd.Series:
    """The bus of each line that has one. A line comes twice if its node goes by both number and name."""
    bus = pd.concat([names[names.isin(list(buses))] for names in reading.names])
    found = pd.DataFrame({"line": bus.index, "bus": bus.array, "node": reading.names[0][bus.index].array})
    for name, own in found.drop_duplicates(["bus", "node"]).groupby("bus"):
        if len(own) > 1:
            cause = f"{name!r} names several nodes; give one of {listing(own['node'])} as the bus"
            file.findings.fault(
                file.sheet.source, cause, int(own["line"].iloc[1]), str(reading.names[0].name)
            )
    return found.drop_duplicates(["line", "bus"]).set_index("line")["bus"].sort_index(kind="stable")


def _numbers(file: PriceFile, reading: Reading) -> pd.DataFrame:
    """Congestion gets our sign, and energy is what the other parts leave, unless the file gives it."""
    heads = {"lmp": reading.price, "version": reading.version, **reading.parts}
    heads = {name: head for name, head in heads.items() if head}
    columns = {file.sheet.cells.columns.get_loc(head): head for head in heads.values()}
    if (sheet := file.sheet.select(columns, file.findings)) is None:
        raise UnreadableError
    values = read_numbers(sheet, list(heads.values()), file.findings, file.files)
    blank = sheet.cells[reading.price].isin(EMPTY)
    file.findings.rows(sheet.source, sheet.cells[blank], reading.price, "needs a value")
    rows = pd.DataFrame({name: values[head] for name, head in heads.items()})
    rows = rows.reindex(columns=["lmp", *PARTS, "ghg", "version"])
    rows["congestion"] = rows["congestion"] * reading.congestion_sign + 0.0
    rest = rows["loss"] + rows.pop("ghg").fillna(0)
    total = rows["energy"] + rows["congestion"] + rest
    wrong = rows.assign(total=total)[np.abs(total - rows["lmp"]) > _ROUNDING + 1e-9]
    reversed_sign = np.abs(wrong["total"] - 2 * wrong["congestion"] - wrong["lmp"]) <= _ROUNDING
    cause = "{lmp:.10g} is not the sum of its parts, {total:.10g}"
    cause += ", unless congestion has the opposite sign" if reversed_sign.all() else ""
    cause += "; to settle at it all the same, remove the energy column"
    file.findings.rows(sheet.source, wrong, reading.price, cause)
    return rows.assign(energy=rows["energy"].fillna((rows["lmp"] - rows["congestion"] - rest).round(9)))
