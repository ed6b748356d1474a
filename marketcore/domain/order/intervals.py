"""Real time's order. It rests only on what an interval knows, so that a live day equals its backfill."""

from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd

from marketcore.domain.arrays import Indices
from marketcore.domain.case import DayInputs, first_stage, input_names, resting_mw
from marketcore.domain.order.inputs import arranged, ranked
from marketcore.domain.order.ranking import Mentions
from marketcore.domain.order.things import Things
from marketcore.domain.schema import schema


class IntervalOrders:
    """Two things that were identical before the day are told apart from the interval in which they differ."""

    def __init__(self, inputs: DayInputs, reliability: Mapping[str, pd.DataFrame]) -> None:
        self._inputs = inputs
        read = [name for name in input_names("real-time") if name != "rt_offers"]  # `offers` holds those
        late = [name for name in read if first_stage(name) == "real-time" or name == "offers"]
        early = {name: inputs[name] for name in read if name not in late}
        self._things = things = Things(early)
        # An offer for one hour may have been changed within the day.
        standing = inputs["offers"][inputs["offers"]["interval_start"].isna()]
        ranking = ranked(things, {"offers": standing, **reliability})
        self._rankings = {0: ranking}  # by the first interval of each
        if not ranking.tied.any():
            return
        news = [(at, things.read(name, rows)) for name, rows, at in _news(inputs, late)]
        mentions = Mentions.of(facts for _, facts in news)
        mentions = mentions.only(ranking.tied[mentions.thing])
        known_from = np.concatenate([np.zeros(0, np.int64), *(at for at, _ in news)])[mentions.row].clip(0)
        for interval in np.unique(known_from[known_from < inputs.real_time_grid.count]).tolist():
            new = mentions.only(known_from == interval)
            if (finer := ranking.split_by(new.thing, new.role)) is not ranking:
                self._rankings[interval] = ranking = finer

    def since(self, interval: int) -> int:
        """The first interval that has this one's order."""
        return max(first for first in self._rankings if first <= interval)

    def inputs_at(self, interval: int) -> DayInputs:
        return arranged(self._inputs, self._things, self._rankings[self.since(interval)].places())


def _news(inputs: DayInputs, tables: list[str]) -> Iterator[tuple[str, pd.DataFrame, Indices]]:
    """Rows, and the first interval that sees each. A trip's start and its end are news apart."""
    grid = inputs.real_time_grid
    ahead = inputs.settings.real_time.horizon_min // grid.step_min - 1
    for name in tables:
        table = inputs[name]
        if not len(table):
            continue
        if resting := resting_mw(name, inputs.tables):  # such a row says what holds without it
            table = table[table["mw"] != table.iloc[:, 1].map(resting)]
        times = [column.name for column in schema(name).columns.values() if column.type == "time"]
        for time in times:
            rows = table[table[time].notna()]
            at = grid.position(rows[time]) - (ahead if name == "offers" else 0)
            yield name, rows.drop(columns=[other for other in times if other != time]), at
