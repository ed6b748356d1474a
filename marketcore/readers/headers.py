"""Which of a file's columns is which of a table's."""

import re
from collections import Counter

from marketcore.domain.schema import Schema
from marketcore.readers.findings import Findings, folded, listing, nearest
from marketcore.readers.sheet import Sheet


def spellings(schema: Schema) -> dict[str, str]:
    """Each column by its folded name, alone or with its unit, as in `Price ($/MWh)`."""
    with_unit = {folded(name + column.unit): name for name, column in schema.columns.items()}
    return with_unit | {folded(name): name for name in schema.columns}


def with_known_columns(sheet: Sheet, schema: Schema, findings: Findings, foreign: bool) -> Sheet | None:
    known, heads = spellings(schema), list(sheet.cells.columns)
    names: dict[int, str] = {}
    before = len(findings.faults)
    for position, head in enumerate(heads):
        if (name := known.get(folded(head))) in names.values():
            findings.fault(sheet.source, "comes twice in the header", sheet.header_line, head)
        elif name:
            names[position] = name
    usable = len(findings.faults) == before
    absent, unread = [name for name in schema.columns if name not in names.values()], []
    for position, head in enumerate(heads):
        if folded(head) in known:
            continue
        if foreign:
            if meant := _misspelt(head, absent):
                findings.notes.append(f"{sheet.source}: {head!r} is not read; did you mean {meant!r}?")
        elif meant := _meant(head, absent):
            cause = f"is no known column; did you mean {meant!r}? If not, rename or remove it"
            findings.fault(sheet.source, cause, sheet.header_line, head)
            usable &= schema.columns[meant].optional
            absent.remove(meant)
        elif (sheet.cells.iloc[:, position] != "").any():
            unread.append(head or f"column {position + 1}")
    if unread:
        findings.notes.append(f"{sheet.source}: unknown columns are not read: {listing(unread)}.")
    for name in absent:
        if not schema.columns[name].optional:
            cause = f"is missing from the header, which has {listing(filter(None, heads))}"
            findings.fault(sheet.source, cause, sheet.header_line, name)
            usable = False
    return sheet.select(names, findings) if usable else None


def _meant(head: str, absent: list[str]) -> str | None:
    """The column of which `head` is a misspelling, the first word or words, or the words in full."""
    short = folded(head)
    begun = (name for name in absent if len(short) > 2 and folded(name).startswith(short))
    in_full = (
        name
        for name in absent
        if "_" in name and re.match(".{0,8}".join(map(re.escape, name.split("_"))), short)
    )
    return nearest(head, absent) or next(begun, None) or next(in_full, None)


def _misspelt(head: str, absent: list[str]) -> str | None:
    """Stricter, for another program's file, whose other columns are many and often numbered."""
    digits = re.findall(r"\d", head)
    return nearest(head, (name for name in absent if re.findall(r"\d", name) == digits), 0.9)


def is_wide(sheet: Sheet, schema: Schema) -> bool:
    """Whether a table of a time, a name and a number has instead a column for each name."""
    needed = [column for column in schema.columns.values() if not column.optional]
    if [column.type for column in needed] != ["time", "text", "number"] or len(schema.key) != 2:
        return False
    time, *others = (column.name for column in needed)
    known, heads = spellings(schema), [head for head in sheet.cells.columns if head]
    named = [known[folded(head)] for head in heads if folded(head) in known]
    # A long table with both of its other columns misspelt is no wide one.
    misspelt = len(heads) == 3 and all(nearest(name, heads) for name in others)
    return named == [time] and len(heads) > 1 and not misspelt


def with_wide_columns(sheet: Sheet, schema: Schema, findings: Findings) -> Sheet | None:
    known, before = spellings(schema), len(findings.faults)
    names = {n: known.get(folded(head), head) for n, head in enumerate(sheet.cells.columns) if head}
    for name, count in Counter(names.values()).items():
        if count > 1:
            findings.fault(sheet.source, "comes twice in the header", sheet.header_line, name)
    for position in range(sheet.cells.shape[1]):
        if position not in names and (sheet.cells.iloc[:, position] != "").any():
            cause = f"has values but no {schema.key[1]} above them"
            findings.fault(sheet.source, cause, sheet.header_line, str(position + 1))
    return sheet.select(names, findings) if len(findings.faults) == before else None
