"""Convex cost curves, as benchmark files give them."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import numpy.typing as npt

from marketcore.domain.arrays import Floats


@dataclass(frozen=True)
class CostCurve:
    """Straight between its points, and continued beyond the outer ones, plus quadratic * mw^2. In $/h."""

    mw: Floats
    per_h: Floats
    quadratic: float = 0.0

    @classmethod
    def through(cls, points: Iterable[Sequence[float]]) -> "CostCurve":
        """The least cost that a mix of these (mw, cost) points gives: their lower convex hull."""
        hull: list[tuple[float, float]] = []
        for x, y in sorted((float(x), float(y)) for x, y in points):
            if hull and x - hull[-1][0] < 1e-9:
                continue
            while len(hull) > 1:
                (x0, y0), (x1, y1) = hull[-2:]
                if (y1 - y0) * (x - x1) < (y - y1) * (x1 - x0):
                    break
                hull.pop()
            hull.append((x, y))
        mw, per_h = np.array(hull).T
        return cls(mw, per_h)

    @cached_property
    def slopes(self) -> Floats:
        return np.diff(self.per_h) / np.diff(self.mw) if len(self.mw) > 1 else np.zeros(1)

    def cost(self, mw: npt.ArrayLike) -> Floats:
        at = np.asarray(mw, dtype=float)
        piece = self._piece(at)
        return np.asarray(
            self.per_h[piece] + self.slopes[piece] * (at - self.mw[piece]) + self.quadratic * at**2
        )

    def slope(self, mw: npt.ArrayLike) -> Floats:
        """In $/MWh, just above this output."""
        at = np.asarray(mw, dtype=float)
        return np.asarray(self.slopes[self._piece(at)] + 2 * self.quadratic * at)

    def _piece(self, mw: Floats) -> npt.NDArray[np.intp]:
        return np.searchsorted(self.mw[1:-1], mw, side="right")
