"""One commitment of one resource, and all that the resource can do with it."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from marketcore.domain.arrays import Flags, Floats
from marketcore.model.program import Program

_SLACK = 1e-9
_BROKEN = 1e-6
_PASSES = 4
_DISTINCT = 1e-6


def rounded_paths(online: Floats, start: Floats, stop: Floats) -> list[Floats]:
    """Whole paths of status, starts and stops whose weighted mean is this one.

    The running totals of starts and of stops are rounded down after one shift, which keeps minimum times.
    """
    stops = np.append(0, stop.cumsum())
    starts = np.append(online[0] - start[0] + stop[0], online) + stops
    edges = np.unique(np.concatenate([[0, 1], -starts % 1, -stops % 1]))
    paths = []
    for shift in (edges[:-1] + np.diff(edges) / 2)[np.diff(edges) > _DISTINCT]:
        started, stopped = np.floor(starts + shift), np.floor(stops + shift)
        paths.append(np.array([(started - stopped)[1:], np.diff(started), np.diff(stopped)]))
    return paths


def reduced(block: Program, fixed: Flags, values: Floats) -> Program | None:
    """The block with these columns fixed, and the rows that still limit it. None if it proves empty."""
    if (values < block.lower[fixed] - _BROKEN).any() or (values > block.upper[fixed] + _BROKEN).any():
        return None
    lower, upper = block.lower.copy(), block.upper.copy()
    lower[fixed] = upper[fixed] = values
    # Each side of a row as a row of its own: entries @ x <= limit
    limit = np.append(block.row_upper, -block.row_lower)
    matrix = sparse.vstack([block.matrix, -block.matrix], format="csr")[np.isfinite(limit)]
    limit, entries = limit[np.isfinite(limit)], matrix.tocoo()
    row, column, value, rises = entries.row, entries.col, entries.data, entries.data > 0

    def total(terms: Floats) -> Floats:
        return np.asarray(np.bincount(row, terms, len(limit)), dtype=float)

    for _ in range(_PASSES):
        room = limit - total(value * np.where(rises, lower[column], upper[column]))
        if (room < -_BROKEN).any():
            return None
        # A row with one free column is a bound, and one with no room holds each of its columns.
        free = upper[column] > lower[column]
        tight = free & ((total(free * 1.0) == 1) | (room < _SLACK))[row] & np.isfinite(room)[row]
        reach = np.where(rises, lower[column], upper[column])[tight] + room.clip(0)[row[tight]] / value[tight]
        np.minimum.at(upper, column[tight & rises], reach[rises[tight]])
        np.maximum.at(lower, column[tight & ~rises], reach[~rises[tight]])
        if (lower > upper + _BROKEN).any():
            return None
        upper = np.where(upper < lower + _SLACK, lower, upper)
    limiting = total(value * np.where(rises, upper[column], lower[column])) > limit + _SLACK
    limiting &= total((upper > lower)[column] * 1.0) > 0
    return replace(
        block,
        matrix=matrix[limiting],
        lower=lower,
        upper=upper,
        row_lower=np.full(limiting.sum(), -np.inf),
        row_upper=limit[limiting],
    )


def scaled(pattern: Program) -> tuple[sparse.csr_array, sparse.csr_array]:
    """A share w of the pattern, in non-negative columns (w, z) with x = lower * w + z.

    Gives x by column, with the share as a last row, and the rows that must be at most 0.
    """
    width = pattern.upper - pattern.lower
    unit = sparse.eye_array(len(width), format="csr")
    point = sparse.block_array(
        [[pattern.lower[:, None], unit[:, width > 0]], [np.ones((1, 1)), None]]
    ).tocsr()
    bounded = (width > 0) & np.isfinite(width)
    limits = np.append(pattern.row_upper, pattern.upper[bounded])
    rows = sparse.hstack([sparse.vstack([pattern.matrix, unit[bounded]]), -limits[:, None]]).tocsr() @ point
    rows.data[abs(rows.data) < _SLACK] = 0
    rows.eliminate_zeros()
    return point, rows
