"""The Compose stack's topology, as plain processes."""

import tempfile
from datetime import date
from pathlib import Path

import pytest

from tests.airflow.stack import Stack
from tests.airflow.support import (
    Airflow,
    assert_same_tables,
    family,
    listening,
    marketcore,
    require,
    write_market,
)

DAYS = [date(2026, 6, day) for day in (1, 2, 3)]


@pytest.fixture
def stack():
    require(["airflow", "celery"], ["docker-compose", "postgres", "initdb", "redis-server", "minio", "curl"])
    with tempfile.TemporaryDirectory() as name:  # not pytest's, which PostgreSQL's user could not enter
        folder = Path(name)
        folder.chmod(0o711)
        write_market(folder / "cases/june", DAYS[0], len(DAYS))
        stack = Stack(folder, folder / "cases")
        try:
            for service in (
                "postgres",
                "redis",
                "minio",
                "migrate",
                "api-server",
                "dag-processor",
                "scheduler",
            ):
                stack.start(service)
            for replica in range(stack.services["worker"]["deploy"]["replicas"]):
                stack.start(f"worker.{replica + 1}")
            assert {name.partition(".")[0] for name in stack.processes} == set(stack.services)
            yield stack
        finally:
            stack.close()


def test_two_workers_finish_a_backfill_though_one_is_killed_and_minio_is_restarted(stack, monkeypatch):
    settings = stack.environment("api-server")
    for name in ("AWS_ENDPOINT_URL", "AWS_ACCESS_KEY_ID", "AWS_SECRET_ACCESS_KEY"):
        monkeypatch.setenv(name, settings[name])
    location = settings["MARKETCORE_STORE"]
    airflow = Airflow(settings["AIRFLOW__API__PORT"], settings["ADMIN_PASSWORD"])
    for name in ("dag-processor", "scheduler", "worker.1", "worker.2"):
        stack.wait_until_healthy(name)
    running = [
        p for process in stack.processes.values() if process.poll() is None for p in family(process.pid)
    ]
    hosts, ports = map(set, zip(*listening(running), strict=True))
    assert (hosts - {"::1"}, ports) == ({"127.0.0.1"}, set(map(int, stack.ports.values())))
    airflow.wait_for("the DAGs", lambda: airflow.call("dags")["total_entries"] == 6)
    airflow.trigger("june.backfill", first_day=str(DAYS[0]), last_day=str(DAYS[-1]))

    def kill_a_worker_at_work():
        for task in airflow.tasks("june.real-time", query="task_id=dispatch&state=running"):
            for name in ("worker.1", "worker.2"):
                if task["pid"] in {member.pid for member in family(stack.processes[name].pid)}:
                    stack.kill(name)
                    return task
        return None

    lost = airflow.wait_for("real time to be running", kill_a_worker_at_work, every_s=0.2)

    def tries():
        return sum(task["try_number"] for task in airflow.tasks(query="task_id=settle_days"))

    before = tries()
    stack.kill("minio")
    airflow.wait_for("the backfill to miss the store", lambda: tries() > before)
    stack.start("minio")

    reference = stack.folder / "reference"
    marketcore("backfill", stack.cases / "june", "--from", DAYS[0], "--to", DAYS[-1], "--store", reference)
    airflow.wait_for_success("june.backfill")
    assert_same_tables(location, reference, "june", DAYS)
    [again] = airflow.tasks("june.real-time", lost["dag_run_id"], "task_id=dispatch")
    assert (again["state"], again["try_number"] > lost["try_number"]) == ("success", True)
    assert airflow.tasks(query="state=failed") == []
