"""The zones that have an ORDC of their own, as arrays."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from marketcore.domain.arrays import Flags, Floats, Indices, Names
from marketcore.domain.case import DayInputs


@dataclass(frozen=True)
class Zones:
    names: Names
    interface: Indices  # among the operator constraints
    holds: Flags  # by zone and supplier
    covers: Flags  # by zone and bus
    minimum_mw: Floats
    mean_mw: Floats
    sigma_mw: Floats
    voll_share: Floats


def read_zones(inputs: DayInputs, supplier_bus: Indices) -> Zones:
    table = inputs["ordc_zones"] if inputs.settings.active_ordc else inputs["ordc_zones"].iloc[:0]
    names = table["zone"].to_numpy(object)
    covers = pd.Index(names).get_indexer(inputs["buses"]["zone"]) == np.arange(len(names))[:, None]
    return Zones(
        names,
        pd.Index(inputs["operator_constraints"]["constraint"]).get_indexer(table["interface"]),
        covers[:, supplier_bus],
        covers,
        *(table[column].to_numpy() for column in ("minimum_mw", "mean_mw", "sigma_mw", "voll_share")),
    )
