"""Markets small enough to mitigate on paper."""

from tests.stages.support import buses, line, unit
from tests.support import market

ON = {"mitigation": {"enabled": True}}


def levels(**prices):
    return [
        {"generator": name} | (level if isinstance(level, dict) else {"price": level})
        for name, level in prices.items()
    ]


def pocket(local=None, level=30, load=150, settings=None, **more):
    """A town that imports at most 100 MW, from either of two suppliers, and has one unit of its own."""
    given = {
        "buses": buses(["hub", "town"]),
        "branches": [line("tie", ("hub", "town"), limit_mw=100)],
        "generators": [
            unit("east", 400, 20),
            unit("west", 400, 21),
            unit("local", 100, **{"price": 300, "bus": "town"} | (local or {})),
        ],
        "loads": [{"load": "homes", "bus": "town"}],
        "forecast": {"homes": load},
        "reference_levels": levels(east=20, west=21, local=level),
    }
    return market(settings=ON | (settings or {}), **given | more)


def decided(tables, *columns):
    """The distinct rows of `mitigation`, in these columns."""
    rows = tables["mitigation"][list(columns)].astype(object)
    return set(rows.where(rows.notna(), None).itertuples(index=False, name=None))
