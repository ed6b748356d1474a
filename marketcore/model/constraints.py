"""Interfaces and other operator constraints, as arrays."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from marketcore.domain.arrays import Floats, Names
from marketcore.domain.case import DayInputs


@dataclass(frozen=True)
class OperatorConstraints:
    """min_mw <= on_branch @ flows + on_link @ link flows + on_unit @ output <= max_mw"""

    names: Names
    kind: Names
    min_mw: Floats
    max_mw: Floats
    penalty_price: Floats  # NaN: a line's
    on_branch: Floats
    on_link: Floats
    on_unit: Floats


def read_constraints(inputs: DayInputs) -> OperatorConstraints:
    table, terms = inputs["operator_constraints"], inputs["constraint_terms"]
    row = pd.Index(table["constraint"]).get_indexer(terms["constraint"])

    def coefficients(names: pd.Series, column: str) -> Floats:
        found, place = np.zeros((len(table), len(names))), pd.Index(names).get_indexer(terms[column])
        np.add.at(found, (row[place >= 0], place[place >= 0]), terms["coefficient"].to_numpy()[place >= 0])
        return found

    names_a_unit = table["constraint"].isin(terms.loc[terms["generator"].notna(), "constraint"])
    return OperatorConstraints(
        names=table["constraint"].to_numpy(object),
        kind=np.where(names_a_unit, "operator", "interface").astype(object),
        min_mw=table["min_mw"].fillna(-np.inf).to_numpy(),
        max_mw=table["max_mw"].fillna(np.inf).to_numpy(),
        penalty_price=table["penalty_price"].to_numpy(),
        on_branch=coefficients(inputs["branches"]["branch"], "branch"),
        on_link=coefficients(inputs["dc_links"]["link"], "branch"),
        on_unit=coefficients(inputs["generators"]["generator"], "generator"),
    )
