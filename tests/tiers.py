"""Which tests are slow, besides those that say so with `@pytest.mark.slow`."""

from tests.support import needs_shared

SERVICE_FIXTURES = {"bucket", "own_minio", "browser"}
LONGEST_QUICK = ("test_examples.py",)

# Beginnings of test ids, under tests/. They run in this order, so that no process is left alone with a long
# file at the end. The first two go to different processes, and the third follows the first: one Airflow runs
# at a time.
SLOW = (
    "airflow/test_celery.py",
    "pipeline/test_kills.py",
    "airflow/test_up.py",
    "test_benchmarks.py::test_the_large_case",
    "random/test_markets.py::test_a_market_that",
    "pipeline/test_live.py",
    "pipeline/test_backfill.py",
    "cli/test_manual.py::test_the_built_in_day",
    "cli/test_manual.py::test_a_pages_commands",
    "checks/test_stages.py",
    "cli/test_commands.py",
    "pipeline/test_run.py",
    "airflow/test_compose.py",
    "audit/test_command.py",
    "audit/test_live.py",
    "cli/test_backfills.py",
    "explain/test_command.py",
    "explain/test_properties.py",
    "files/test_pglib_uc.py::test_the_optimum_is_that",
    "formats/test_corrections.py",
    "ftr/test_funding.py",
    "imports/test_fuzz.py",
    "imports/test_real_pypsa.py",
    "mitigation/test_decisions.py",
    "package/test_wheel.py",
    "pipeline/test_store_faults.py",
    "pipeline/test_submissions.py",
    "pricing/test_gate.py",
    "pricing/test_hull.py",
    "random/test_oracles.py",
    "readers/test_forms.py",
    "readers/test_fuzz.py",
    "readers/test_magnitudes.py",
    "readers/test_writer.py",
    "report/test_commands.py",
    "report/test_period.py",
    "service/test_service.py",
    "settlement/test_random_days.py",
    "shadow/test_random.py",
    "stages/test_brute_force.py",
    "stages/test_days.py",
    "stages/test_dead_islands.py",
    "stages/test_loss_bounds.py",
    "stages/test_marginal_prices.py",
    "stages/test_network_properties.py",
    "stages/test_ordc.py",
    "stages/test_outside_buses.py",
    "stages/test_random_markets.py",
    "stages/test_real_time_options.py",
    "stages/test_replans.py",
    "stages/test_scarcity.py",
    "stages/test_tied_markets.py",
    "studies/test_compare.py",
    "studies/test_hindsight.py",
    "studies/test_missing_money.py",
    "studies/test_networks.py",
)


def is_slow(item):
    parameters = item.callspec.params if hasattr(item, "callspec") else {}
    return (
        item.nodeid.removeprefix("tests/").startswith(SLOW)
        or not SERVICE_FIXTURES.isdisjoint(item.fixturenames)
        or parameters.get("location") == "bucket"
        or any(mark is needs_shared.mark for mark in item.iter_markers("skipif"))
    )


def rank(item):
    file = item.nodeid.removeprefix("tests/").partition("::")[0]
    order = (*LONGEST_QUICK, *SLOW)
    return next((place for place, start in enumerate(order) if start.startswith(file)), len(order))
