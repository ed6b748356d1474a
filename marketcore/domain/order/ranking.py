"""Ranking things by their own values, then by their neighbours', and so on (colour refinement)."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from marketcore.domain.arrays import Flags, Indices
from marketcore.domain.order.things import NO_THING, Facts, Hashes, mixed, word_hash


@dataclass(frozen=True)
class Mentions:
    """One entry for each name in each row. `role` is a hash of its column and of the row's values."""

    row: Indices
    thing: Indices
    role: Hashes

    @classmethod
    def of(cls, tables: Iterable[Facts]) -> "Mentions":
        none = np.zeros(0, dtype=np.int64)
        rows, things, roles, first_row = [none], [none], [none.astype(np.uint64)], 0
        for facts in tables:
            for column, thing in facts.about.items():
                named = np.flatnonzero(thing != NO_THING)
                rows.append(first_row + named)
                things.append(thing[named])
                roles.append(facts.values[named] + word_hash(column))
            first_row += len(facts.values)
        return cls(np.concatenate(rows), np.concatenate(things), mixed(np.concatenate(roles)))

    def only(self, kept: Flags) -> "Mentions":
        return Mentions(self.row[kept], self.thing[kept], self.role[kept])

    def of_rows_with(self, things: Flags) -> "Mentions":
        return self.only(np.isin(self.row, self.row[things[self.thing]]))


@dataclass(frozen=True)
class Ranking:
    """Things that nothing has told apart share a rank. Further facts only ever break those ties."""

    rank: Indices  # by thing, from 0 and without gaps
    links: Mentions  # the rows that join things: a unit and its bus, or a branch and its ends

    @classmethod
    def of(cls, count: int, tables: Iterable[Facts]) -> "Ranking":
        mentions = Mentions.of(tables)
        links = mentions.only(np.bincount(mentions.row)[mentions.row] > 1)
        return cls(np.zeros(count, dtype=np.int64), links).split_by(mentions.thing, mentions.role)

    @property
    def tied(self) -> Flags:
        return np.asarray(np.bincount(self.rank)[self.rank] > 1)

    def knowing(self, tables: Iterable[Facts]) -> "Ranking":
        """With the ties broken that these tables can break."""
        if not self.tied.any():
            return self
        mentions = Mentions.of(tables)
        return self.split_by(mentions.thing, self._in_context(mentions))

    def split_by(self, thing: Indices, hashes: Hashes) -> "Ranking":
        """Each hash is a fact about one thing. What tells two things apart does so for their neighbours."""
        ranking = self._split(thing, hashes)
        last = self
        while ranking is not last:
            last = replace(ranking, links=ranking.links.of_rows_with(ranking.tied))
            ranking = last._split(last.links.thing, last._in_context(last.links))
        return ranking

    def places(self) -> Indices:
        """A different rank for each thing. Things that are still tied are identical, and keep their order.

        Twin buses may each have a twin unit, which must follow its own bus. So one thing of each connected
        set is placed at a time, and its neighbours are ranked again.
        """
        ranking, count = self, len(self.rank)
        while (tied := ranking.tied).any():
            links = ranking.links.only(tied[ranking.links.thing])
            nodes = count + int(links.row.max(initial=0)) + 1
            graph = sparse.csr_array(
                (np.ones(len(links.row)), (links.thing, count + links.row)), (nodes,) * 2
            )
            connected = connected_components(graph, directed=False)[1]
            by_rank = np.flatnonzero(tied)[np.argsort(ranking.rank[tied], kind="stable")]
            placed = by_rank[np.unique(connected[by_rank], return_index=True)[1]]
            ranking = ranking.split_by(placed, (placed + 1).astype(np.uint64))
        return ranking.rank

    def _in_context(self, mentions: Mentions) -> Hashes:
        """Each mention's role, with the ranks of all that its row names."""
        ranked = mixed(mentions.role + self.rank[mentions.thing].astype(np.uint64))
        by_row = _sums(mentions.row, ranked, int(mentions.row.max(initial=0)) + 1)
        return mixed(mentions.role + by_row[mentions.row])

    def _split(self, thing: Indices, hashes: Hashes) -> "Ranking":
        """Itself if no tie is broken."""
        total = _sums(thing, hashes, len(self.rank))
        order = np.lexsort((total, self.rank))
        differs = (np.diff(self.rank[order]) != 0) | (np.diff(total[order]) != 0)
        rank = np.zeros_like(self.rank)
        rank[order[1:]] = differs.cumsum()
        return self if np.array_equal(rank, self.rank) else replace(self, rank=rank)


def _sums(group: Indices, hashes: Hashes, groups: int) -> Hashes:
    """Sums of whole numbers, which wrap around, are the same in any order."""
    totals = np.zeros(groups, dtype=np.uint64)
    np.add.at(totals, group, hashes)
    return totals
