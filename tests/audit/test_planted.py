"""Errors planted in the paper market's stored day. Those that cannot hide one another share a forgery."""

from decimal import Decimal
from typing import NamedTuple

import pandas as pd
import pytest

from marketcore.audit import audit_day
from marketcore.domain.gate import GateOutcome
from marketcore.errors import Fault
from marketcore.store.store import _manifest_key
from tests.audit.forgery import change, copied, drop, forge, rewrite, with_basis
from tests.stages.support import at
from tests.support import DAY

DA, RUC, RT, BILL = "day-ahead", "reliability", "real-time", "settlement"
CENT = Decimal("0.01")


class Plant(NamedTuple):
    stage: str
    edits: list  # of (table, edit)
    check: str
    table: str
    row: str | None
    size: float | None = None
    unit: str = ""


def t(hour, minute=0):
    return at(hour, minute).isoformat(timespec="minutes")


def of(hour, name, key="resource", **more):
    return {"interval_start": at(hour), key: name, **more}


def paid(who, charge, hour=3):
    return of(hour, who, "participant", charge=charge)


def invented(rows):
    lines = [("peak", "peak", 500), ("operator:make_whole", None, -500)]
    new = pd.DataFrame(lines, columns=["participant", "resource", "amount"])
    return pd.concat(
        [rows, new.assign(interval_start=at(0), charge="da_make_whole", amount=new["amount"].map(Decimal))]
    )


# fmt: off
CLEARING = {
    "a price a dollar off": Plant(
        DA, [("prices", change(of(1, "a", "bus"), lmp=1))], "price_parts", "prices", f"{t(1)} a", 1, "$/MWh"),
    "congestion with no constraint": Plant(
        DA, [("prices", change(of(2, "a", "bus"), lmp=1, congestion=1))],
        "congestion", "prices", f"{t(2)} a", 1, "$/MWh"),
    "every price a dollar up": Plant(
        DA, [("prices", change({"interval_start": at(3)}, lmp=1, energy=1))],
        "offer_prices", "prices", f"{t(3)} b", 1, "$/MWh"),
    "a dearer dispatch": Plant(
        DA, [("dispatch", change(of(4, "base"), mw=-10)), ("dispatch", change(of(4, "mid"), mw=10))],
        "optimal_dispatch", "dispatch", f"{t(4)} base", 200, "$"),
    "more supply than demand": Plant(
        DA, [("dispatch", change(of(5, "mid"), mw=1))],
        "balance", "dispatch", f"{t(5)} island of bus a", 1, "MW"),
    "a flow that no injection causes": Plant(
        DA, [("flows", change(of(6, "ab", "branch"), mw=5))], "flows", "flows", f"{t(6)} ab", 5, "MW"),
    "a loss on a lossless line": Plant(
        DA, [("flows", change(of(7, "bc", "branch"), loss_mw=0.5))],
        "losses", "flows", f"{t(7)} bc", 0.5, "MW"),
    "output beyond the maximum": Plant(
        DA, [("dispatch", change(of(8, "base"), mw=10))],
        "output_limits", "dispatch", f"{t(8)} base", 10, "MW"),
    "a run cut short": Plant(
        DA, [("commitment", change(of(9, "peak"), online=1, source=DA))],
        "minimum_times", "commitment", f"{t(10)} peak", 2, "h"),
    "energy from nowhere": Plant(
        DA, [("dispatch", change(of(11, "battery"), energy_mwh=5))],
        "storage", "dispatch", f"{t(11)} battery", 5, "MWh"),
    "load left out": Plant(
        DA, [("dispatch", change(of(13, "town"), mw=4))], "loads", "dispatch", f"{t(13)} town", 4, "MW"),
    "a shortage kept quiet": Plant(
        DA, [("reserves", change(of(14, "mid", product="reg"), mw=-3))],
        "reserve_requirements", "violations", f"{t(14)} reserve reg", 3, "MW"),
    "scarcity off the curve": Plant(
        DA, [("reserve_prices", change(of(15, "spin", "product"), price=20))],
        "ordc_prices", "reserve_prices", f"{t(15)} system spin", 20, "$/MWh"),
    "another curve": Plant(
        DA, [("scarcity", change(of(16, "system", "zone"), sigma_mw=2))],
        "ordc_curve", "scarcity", f"{t(16)} system", 2, "MW"),
    "a padded cost": Plant(
        DA, [("costs", change(of(17, "mid"), energy_cost=7))], "costs", "costs", f"{t(17)} mid", 7, "$"),
    "a hub off its buses": Plant(
        DA, [("hub_prices", change(of(18, "middle", "location"), lmp=0.5))],
        "hub_prices", "hub_prices", f"{t(18)} hub middle", 0.5, "$/MWh"),
    "a price above the value of lost load": Plant(
        DA, [("prices", change({"interval_start": at(19)}, lmp=8971, energy=8971))],
        "relief_prices", "prices", f"{t(19)} c", 150, "$"),
    "uplift for no loss": Plant(
        DA, [("uplift", change({"resource": "battery"}, make_whole=5))],
        "uplift", "uplift", "battery", 5, "$"),
    "a bound above the cost": Plant(
        DA, [("solves", change({}, bound=100))], "solves", "solves", f"{t(0)} clearing", 100, "$"),
    "a cost understated": Plant(
        RUC, [("solves", change({"solve": "clearing"}, objective=-900, bound=-900))],
        "objective", "solves", f"{t(0)} clearing", 900, "$"),
    "an overload kept quiet": Plant(  # it carries 100 * 2/3 + 50 * 1/3
        RUC, [("branches", change({"branch": "ca"}, limit_mw=-120))],
        "line_limits", "violations", f"{t(0)} line ca", 10 / 3, "MW"),
    "an insecure dispatch": Plant(
        RUC, [("branches", change({"branch": "ca"}, emergency_limit_mw=-160))],
        "emergency_limits", "violations", f"{t(0)} contingency ca ab", 10, "MW"),
    "a RUC amount for nothing": Plant(
        RUC, [("ruc", change({"interval_start": at(2)}, ruc_mw=30))], "ruc_amount", "ruc", t(2), 30, "MW"),
    "another state at midnight": Plant(
        RUC, [("final_state", change({"resource": "base"}, mw=-8))],
        "final_state", "final_state", "base", 8, "MW"),
    "a broken ramp": Plant(
        RT, [("dispatch", change(of(10, "base"), mw=-50))], "ramps", "dispatch", f"{t(10)} base", 20, "MW"),
    "a look-ahead that saw the future": Plant(
        RT, [("dispatch", change(of(20, "town", advisory=1), mw=-10))],
        "look_ahead:loads", "dispatch", f"{t(20)} town (advisory 1)", 10, "MW"),
    "another state at the start": Plant(
        RT, [("initial_state", change({"resource": "peak"}, status_h=-3))],
        "start", "initial_state", "peak", 3, "h"),
    "an offer changed after its gate": Plant(
        RT, [("offers", change({"resource": "peak"}, price=40))], "timing", "offers", "peak"),
    "an interval passed off as held": Plant(
        RT, [("solves", change({"interval_start": at(22)}, status="held"))], "held", "solves", t(22)),
}
LEDGER = {
    "a cent moved between participants": Plant(
        BILL, [("ledger", change(paid("mid", "da_energy"), amount=CENT)),
               ("ledger", change(paid("base", "da_energy"), amount=-CENT))],
        "ledger_lines", "ledger", f"{t(3)} mid mid da_energy", 0.01, "$"),
    "a cent of a shared cost moved between loads": Plant(
        BILL, [("ledger", change(paid("town", "da_reserve_cost:reg"), amount=CENT)),
               ("ledger", change(paid("mill", "da_reserve_cost:reg"), amount=-CENT))],
        "ledger_lines", "ledger", f"{t(3)} mill mill da_reserve_cost:reg", 0.01, "$"),
    "a contract left out": Plant(  # 10 MW * (35 - 30)
        BILL, [("ledger", drop(of(5, "swap")))],
        "ledger_lines", "ledger", f"{t(5)} base swap bilateral", 50, "$"),
    "make-whole for a unit that never ran": Plant(
        BILL, [("ledger", invented)], "ledger_lines", "ledger", f"{t(0)} peak peak da_make_whole", 500, "$"),
    "a payment to another participant": Plant(  # 10 MW * $30 * 15 min
        BILL, [("ledger", change(paid("mid", "rt_energy", 20), participant="peak"))],
        "ledger_lines", "ledger", f"{t(20)} peak mid rt_energy", 75, "$"),
    "a quantity that is not the award": Plant(
        BILL, [("ledger", change(paid("town", "da_energy", 7), mwh=2))],
        "ledger_lines", "ledger", f"{t(7)} town town da_energy", 2, "MWh"),
    "a statement that is not the ledger's": Plant(
        BILL, [("statements", change({"participant": "mill", "charge": "da_energy"}, amount=3 * CENT))],
        "statements", "statements", "mill da_energy", 0.03, "$"),
}
UNFIT = {
    "a negative award": Plant(
        DA, [("reserves", change(of(1, "mid", product="reg"), mw=-6))],
        "schema", "reserves", f"{t(1)} mid reg", 1, "MW"),
    "a missing price": Plant(RUC, [("prices", drop(of(2, "b", "bus")))], "rows", "prices", f"{t(2)} b"),
    "an actual from the next day": Plant(
        RT, [("actual", change(of(23, "mill"), interval_start=pd.Timedelta(hours=2)))],
        "series", "actual", f"{t(25)} mill"),
}
# fmt: on
FORGERIES = {"clearing": CLEARING, "ledger": LEDGER, "unfit": UNFIT}


@pytest.fixture(scope="module")
def findings(honest, tmp_path_factory):
    found = {}
    for name, plants in FORGERIES.items():
        store = copied(honest, tmp_path_factory.mktemp(name) / "store")
        forge(store, "test", DAY, [(plant.stage, *edit) for plant in plants.values() for edit in plant.edits])
        assert audit_day(store, "test", DAY, quick=True) == []
        found[name] = audit_day(store, "test", DAY)
        assert not {"hash", "digest", "unchecked"} & {finding.check for finding in found[name]}
    return found


@pytest.mark.parametrize(
    ("forgery", "kind"), [(name, kind) for name in FORGERIES for kind in FORGERIES[name]]
)
def test_a_planted_error_is_named_with_its_place_and_size(findings, forgery, kind):
    plant = FORGERIES[forgery][kind]
    own = [f for f in findings[forgery] if (f.day, f.stage, f.check) == (DAY, plant.stage, plant.check)]
    size = plant.size and pytest.approx(plant.size, abs=1e-3)
    assert (plant.table, plant.row, size, plant.unit) in [(f.table, f.row, f.size, f.unit) for f in own]


def forged_manifests(day):
    ahead, real_time = day[DA], day[RT]
    failed = {**ahead.gates, "output": (GateOutcome("ramps", (Fault("dispatch", "too fast"),)),)}
    fewer = {name: table for name, table in real_time.results.items() if name != "violations"}
    actuals = ahead.basis.inputs | {"actual": real_time.basis.inputs["actual"]}
    other = ahead.link.model_copy(update={"digest": "0" * 64})
    follows = ahead.basis.start.model_copy(update={"mode": "follow"})
    return {
        "day-ahead read the actuals": (DA, with_basis(inputs=actuals), "timing", "not known when day-ahead"),
        "built on a later stage": (RUC, with_basis(parents=(real_time.link,)), "timing", "on real-time of"),
        "built on another result": (RUC, with_basis(parents=(other,)), "lineage", "is not the result"),
        "follows no day": (
            DA,
            with_basis(start=follows),
            "lineage",
            "should be on reliability of 2026-06-10",
        ),
        "a failed gate": (DA, lambda m: m.model_copy(update={"gates": failed}), "gates", "output gate"),
        "a table withheld": (RT, lambda m: m.model_copy(update={"results": fewer}), "lineage", "not among"),
        "a revision withheld": (
            BILL,
            lambda m: m.model_copy(update={"revision": 3}),
            "lineage",
            "is missing",
        ),
    }


def test_a_forged_manifest_is_named_without_reading_a_table(honest, tmp_path):
    for kind, (stage, edit, check, words) in forged_manifests(honest.latest("test", DAY)).items():
        store = copied(honest, tmp_path / kind)
        forge(store, "test", DAY, manifests={stage: edit})
        (tmp_path / kind / "tables").rename(tmp_path / kind / "away")
        found = audit_day(store, "test", DAY, quick=True)
        assert any((f.stage, f.check) == (stage, check) and words in f.cause for f in found), (kind, found)


def test_what_rests_on_a_replaced_revision_is_stale(store):
    again = with_basis(look_ahead_h=1)(store.latest("test", DAY)[RUC]).model_copy(update={"revision": 2})
    rewrite(store, _manifest_key("test", DAY, RUC, 2), "test", again)
    found = audit_day(store, "test", DAY, quick=True)
    assert [(f.stage, f.check) for f in found] == [(RT, "stale"), (BILL, "stale")]
