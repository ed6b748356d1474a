"""The operating reserve demand curve, plain and augmented."""

from dataclasses import dataclass

import numpy as np
import scipy  # it loads `special` on first use, which a command that solves nothing is spared

from marketcore.domain.arrays import Floats

SPIN, NON_SPIN = "spin", "non_spin"
SYSTEM = "system"  # the zone of a reserve price that holds everywhere
RESPONSE_MIN = 30


@dataclass(frozen=True)
class Curve:
    """price(r) = height if r <= X, else height * (1 - Phi((r - X - mean) / sigma)), in $/MWh."""

    height: float
    minimum_mw: float
    mean_mw: float
    sigma_mw: float

    def _z(self, reserve_mw: Floats | float) -> Floats:
        return np.asarray((reserve_mw - self.minimum_mw - self.mean_mw) / self.sigma_mw)

    def tail_price(self, reserve_mw: Floats | float) -> Floats:
        """The price above X; at X itself, the foot of the jump."""
        return np.asarray(self.height * scipy.special.ndtr(-self._z(reserve_mw)))

    def tail_area(self, reserve_mw: Floats | float) -> Floats:
        """Value not obtained in $/h, for r >= X: height * sigma * (phi(z) - z * (1 - Phi(z)))."""
        z = self._z(reserve_mw)
        return np.asarray(
            self.height
            * self.sigma_mw
            * (np.exp(-z * z / 2) / np.sqrt(2 * np.pi) - z * scipy.special.ndtr(-z))
        )

    def reserve_at(self, price: Floats) -> Floats:
        """The inverse of `tail_price`."""
        return np.asarray(
            self.minimum_mw + self.mean_mw - self.sigma_mw * scipy.special.ndtri(price / self.height)
        )


@dataclass(frozen=True)
class Scarcity:
    """One interval's ORDC."""

    net_voll: float
    minimum_mw: float
    mean_mw: float
    sigma_mw: float
    margin_mw: float
    ruc_shift_mw: float = 0.0

    @property
    def online_curve(self) -> Curve:
        """spin - non_spin, over Rs."""
        return Curve(self.net_voll / 2, self.minimum_mw, self.mean_mw / 2, self.sigma_mw / np.sqrt(2))

    @property
    def total_curve(self) -> Curve:
        """non_spin, over R. The shifts move this curve alone."""
        shifted_mw = self.mean_mw + self.margin_mw + self.ruc_shift_mw
        return Curve(self.net_voll / 2, self.minimum_mw, shifted_mw, self.sigma_mw)
