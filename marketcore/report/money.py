"""Where the money went, and each participant's statement. All sums are in exact cents."""

from collections import defaultdict
from decimal import Decimal
from functools import cache

import numpy as np
import pandas as pd
import pyarrow as pa

from marketcore.checks.evidence import RESOURCE_TABLES
from marketcore.domain.columns import places
from marketcore.report import charts
from marketcore.report.page import Section, Table
from marketcore.report.plain import Figure
from marketcore.report.stored import StoredDay
from marketcore.report.words import count, dollars
from marketcore.settlement.ledger import OPERATOR

ENERGY, UPLIFT, LOADS = "Energy", "Uplift", "Loads"
_PURPOSES = {  # a charge has the first whose word it holds
    "Reserves": ("reserve", "mileage"),
    UPLIFT: ("make_whole", "margin_assurance", "uplift", "lost_opportunity"),
    "Congestion": ("congestion", "ftr", "constraint_support"),
    "Losses": ("loss_surplus",),
    "Services": ("black_start", "reactive_support", "capacity", "demand_response"),
    "Bilaterals": ("bilateral",),
    ENERGY: ("energy", "surplus"),
}
_ORDER = [ENERGY, *list(_PURPOSES)[:-1], "Other"]
_COLOURS = [
    charts.BLUE,
    charts.GREEN,
    charts.PURPLE,
    charts.RED,
    "#66a8cf",
    charts.ORANGE,
    "#a6761d",
    charts.GREY,
]
_OWNERS = [LOADS, "Generators", "Storage", "Virtual trades"]
_GROUPS = [*_OWNERS, "FTR holders", "Contracts", "Operator"]
_GROUP_OF = {  # the charges whose `resource` is not the one that pays or is paid
    "ftr": "FTR holders",
    "ftr_shortfall": "FTR holders",
    "bilateral": "Contracts",
    "demand_response_cost": LOADS,
    "demand_response_rebate": LOADS,
}
_PARTICIPANTS_LISTED, _LINES_LISTED = 300, 3000


@cache
def purpose(charge: str) -> str:
    kind = charge.partition(":")[0]  # what follows is a product's name
    return next((name for name, words in _PURPOSES.items() if any(word in kind for word in words)), "Other")


def _summed(rows: pa.Table, keys: list[str]) -> pa.Table:
    values = [name for name in rows.column_names if name not in keys]
    sums = rows.group_by(keys, use_threads=False).aggregate([(name, "sum") for name in values])
    return sums.rename_columns([name.removesuffix("_sum") for name in sums.column_names])


class Money:
    def __init__(self) -> None:
        self.days = 0
        self._paid: dict[tuple[str, str], Decimal] = defaultdict(Decimal)  # by group and purpose
        self._statements: list[pa.Table] = []

    def add(self, day: StoredDay) -> None:
        if not (stage := day.stages.get("settlement")):
            return
        self.days += 1
        ledger = stage["ledger"]
        group = np.full(len(ledger), _GROUPS.index("Contracts"))
        for number, kind in enumerate(("load", "generator", "storage", "virtual")):
            if len(owned := stage.input(RESOURCE_TABLES[kind])):
                group[places(ledger["resource"], owned[kind]) >= 0] = number
        group[ledger["participant"].str.startswith(OPERATOR).to_numpy()] = _GROUPS.index("Operator")
        lines = pa.table({"group": group, **{name: pa.array(ledger[name]) for name in ("charge", "amount")}})
        for line in _summed(lines, ["group", "charge"]).to_pylist():
            name = _GROUPS[line["group"]]
            name = name if name == "Operator" else _GROUP_OF.get(line["charge"], name)
            self._paid[name, purpose(line["charge"])] += line["amount"]
        own = pa.table(
            {name: pa.array(values, from_pandas=True) for name, values in stage["statements"].items()}
        )
        so_far = pa.concat_tables([*self._statements, own], promote_options="permissive")
        self._statements = [_summed(so_far, ["participant", "charge"])]

    def paid(self, group: str | None = None, what: str | None = None) -> Decimal:
        """To a group, for a purpose."""
        return sum(
            (
                amount
                for key, amount in self._paid.items()
                if group in (None, key[0]) and what in (None, key[1])
            ),
            Decimal(),
        )

    def section(self) -> Section:
        if not self.days:
            return Section("Money", "Nothing is settled yet.")
        groups = [name for name in _GROUPS if any(self.paid(name, what) for what in _ORDER)]
        purposes = [what for what in _ORDER if any(self.paid(name, what) for name in groups)]
        rows = pd.DataFrame(
            [
                [what or "Total", *(self.paid(name, what) for name in [*groups, None])]
                for what in [*purposes, None]
            ],
            columns=["For", *groups, "Total"],
        )
        members = [name for name in groups if name != "Operator"]
        beside = [what for what in purposes if what != ENERGY]
        charted = {"Who paid, and who was paid": purposes, "The same without energy": beside}
        return Section(
            "Money",
            f"Over {count(self.days, 'settled day')}, loads paid {dollars(-self.paid(LOADS))} and generators "
            f"received {dollars(self.paid('Generators'))}. Amounts are positive when received. The operator "
            "pays out what energy leaves over, as congestion rent and loss surplus. The ledger sums to "
            f"{dollars(self.paid())}.",
            [self._figure(title, members, shown) for title, shown in charted.items() if shown],
            [Table("Where the money went ($)", rows)],
        )

    def _figure(self, title: str, groups: list[str], purposes: list[str]) -> Figure:
        traces = [
            {
                "type": "bar",
                "orientation": "h",
                "name": what,
                "y": groups,
                "x": [self.paid(name, what) for name in groups],
                "marker": {"color": _COLOURS[_ORDER.index(what)]},
                "hovertemplate": "%{y}: %{x:$,.2f}",
            }
            for what in purposes
        ]
        xaxis, yaxis = (
            {"title": {"text": "paid ← $ → received"}},
            {"type": "category", "autorange": "reversed"},
        )
        return charts.figure(title, traces, half=True, barmode="relative", xaxis=xaxis, yaxis=yaxis)

    def statements(self) -> Section:
        if not self.days:
            return Section("Statements", "Nothing is settled yet.")
        lines = (
            self._statements[0].sort_by([("participant", "ascending"), ("charge", "ascending")]).to_pylist()
        )
        totals: dict[str, dict[str, Decimal]] = defaultdict(lambda: defaultdict(Decimal))
        for line in lines:
            totals[line["participant"]][purpose(line["charge"])] += line["amount"]
        net = {name: sum(own.values(), Decimal()) for name, own in totals.items()}
        listed = sorted(
            (n for n in net if net[n] or not n.startswith(OPERATOR)), key=lambda name: -abs(net[name])
        )
        purposes = [what for what in _ORDER if any(totals[name][what] for name in listed)]
        rows = [[name, net[name], *(totals[name][what] for what in purposes)] for name in listed]
        by_charge = pd.DataFrame(lines, columns=["participant", "charge", "mwh", "amount"])
        by_charge.columns = ["Participant", "Charge", "MWh", "Amount ($)"]
        return Section(
            "Statements",
            "Amounts are positive when paid to the participant. The command “marketcore statements” writes "
            "them, day by day, for Excel or as CSV.",
            tables=[
                *charts.first_rows(
                    "By participant ($), largest first",
                    pd.DataFrame(rows, columns=["Participant", "Net", *purposes]),
                    _PARTICIPANTS_LISTED,
                ),
                *charts.first_rows("By participant and charge", by_charge, _LINES_LISTED, folded=True),
            ],
        )
