"""Explanations of inline markets, which are cleared in memory or through a store."""

from types import SimpleNamespace

from marketcore import run_day
from marketcore.checks.evidence import Evidence
from marketcore.domain.schema import result_schemas, schema
from marketcore.domain.state import case_state
from marketcore.explain.day import explain_day
from marketcore.explain.explanation import Draft
from marketcore.explain.price import explain_price
from marketcore.explain.resource import explain_resource
from marketcore.readers import write_case
from marketcore.stages.mitigated import clear_day_ahead, commit_reliability, dispatch_day
from tests.stages.support import buses, line, unit
from tests.support import market


def three_bus(**more):
    """Equal reactances, $25 at A, $70 at B, and 100 MW on the branch from C to B."""
    given = {
        "buses": buses("ABC"),
        "branches": [line("AB", "AB"), line("BC", "BC", limit_mw=100), line("AC", "AC")],
        "generators": [unit("GA", 1000, 25, bus="A"), unit("GB", 1000, 70, bus="B")],
        "loads": [{"load": "LA", "bus": "A"}, {"load": "LB", "bus": "B"}],
        "forecast": {"LA": 400, "LB": 500},
    }
    return market(**given | more)


def ramp(**more):
    """Load doubles at 06:00, and the $30 unit ramps 600 MW an hour."""
    slow = unit("slow", 2100, 30, ramp_mw_per_min=10, initial_mw=1000, initial_status_h=24)
    return market(generators=[slow, unit("peaker", 1000, 70)], forecast={"town": [1000] * 6 + [2000]}, **more)


def cleared(inputs, last="day-ahead"):
    """Each stage up to the last, as an explanation reads it."""
    found, tables = {}, {}
    for stage in ("day-ahead", "reliability", "real-time"):
        seen = inputs.seen_by(stage)
        if stage == "day-ahead":
            made = clear_day_ahead(seen, case_state(seen))
        elif stage == "reliability":
            made = commit_reliability(seen, tables["day-ahead"])
        else:
            made = dispatch_day(seen, tables["reliability"]["initial_state"], tables["reliability"])
        names = [name for name, shape in result_schemas().items() if stage in shape.stages]
        own = {name: schema(name).frame(made.get(name)) for name in names}
        found[stage], tables[stage] = Evidence(stage, seen, own, dict(tables)), own
        if stage == last:
            break
    return found


def _explained(write, *arguments):
    write(draft := Draft(market="test", day="2026-06-11"), *arguments)
    done = draft.finish()
    return SimpleNamespace(raw=done.text, text=" ".join(done.text.split()), facts=done.facts, **done.tables)


def _evidence(given):
    return given if isinstance(given, Evidence) else cleared(given)["day-ahead"]


def price(given, t, bus="hub"):
    evidence = _evidence(given)
    return _explained(explain_price, evidence, t, evidence.buses.get_loc(bus))


def resource(given, name):
    return _explained(explain_resource, _evidence(given), name, None, schema("ledger").frame())


def day(given):
    return _explained(explain_day, [_evidence(given)])


def totals(table, key, column):
    """By key, without those that are zero."""
    sums = table.groupby(key)[column].sum().round(4)
    return sums[sums != 0].to_dict()


def stored(inputs, folder, **options):
    """Runs the day into a store, and returns where that is."""
    case = SimpleNamespace(day_inputs=lambda day: inputs)
    write_case(case, folder / "case", inputs.day, 1)
    run_day(folder / "case", inputs.day, **{"store": folder / "store"} | options)
    return options.get("store", folder / "store")
