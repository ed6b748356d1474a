"""A stage's inputs in the order of their content, so that a renamed market gives the same arrays."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from marketcore.domain.arrays import Indices
from marketcore.domain.case import DayInputs, daily_names
from marketcore.domain.order.ranking import Ranking
from marketcore.domain.order.things import Things

# The order of a curve's rows is content, as its blocks are stacked in that order.
_STACKED = ("offers", "rt_offers", "bids")


def in_content_order(inputs: DayInputs, known: Mapping[str, pd.DataFrame]) -> DayInputs:
    """`known` has other tables that the stage reads, such as its opening state, by their schemas' names."""
    things = Things(inputs.tables)
    return arranged(inputs, things, ranked(things, known).places())


def ranked(things: Things, known: Mapping[str, pd.DataFrame]) -> Ranking:
    """Standing data comes first, so that the order changes little from day to day."""
    daily = daily_names()
    ranking = Ranking.of(len(things), (facts for name, facts in things.facts.items() if name not in daily))
    ranking = ranking.knowing(facts for name, facts in things.facts.items() if name in daily)
    return ranking.knowing(things.read(name, table) for name, table in known.items())


def arranged(inputs: DayInputs, things: Things, places: Indices) -> DayInputs:
    """Each table's rows, in the order of the things that they name."""
    tables, places = dict(inputs.tables), np.append(places, -1)  # the last is that of an empty cell
    for name, table in inputs.tables.items():
        if len(table) < 2 or name == "ordc_errors":  # its later rows override
            continue
        facts = things.facts[name] if name in things.facts else things.read(name, table)
        keys = [places[thing] for thing in facts.about.values()]
        if name not in _STACKED:
            keys.append(facts.values.view(np.int64))
        else:
            keys.append(table["interval_start"].to_numpy("datetime64[us]").view(np.int64))
        order = np.lexsort(keys[::-1])
        if (np.diff(order) != 1).any():
            tables[name] = table.take(order).reset_index(drop=True)
    return replace(inputs, tables=tables)
