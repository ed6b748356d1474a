"""What `network.susceptance` makes of a branch."""

import numpy as np

from marketcore.domain.arrays import Floats
from marketcore.domain.case import DayInputs


def dc_constants(inputs: DayInputs) -> tuple[Floats, Floats]:
    """By branch: the MW for each radian across it, and its phase shift in radians."""
    branches = inputs["branches"]
    r, x = branches["resistance_pu"].fillna(0).to_numpy(), branches["reactance_pu"].to_numpy()
    if inputs.settings.network.susceptance == "series":
        return 100 * x / (r**2 + x**2), np.zeros(len(x))
    return 100 / (x * branches["tap_ratio"].to_numpy()), np.radians(branches["phase_shift_deg"].to_numpy())
