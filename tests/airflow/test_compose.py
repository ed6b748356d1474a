"""What `docker compose config` makes of the Compose file."""

import subprocess
import sys

import pytest

from tests.airflow.stack import compose, compose_config
from tests.airflow.support import ROOT, require


@pytest.fixture
def services(tmp_path):
    require(programs=["docker-compose"])
    return compose_config(tmp_path)["services"]


def test_only_the_page_and_the_store_are_published_and_only_on_loopback(services):
    ports = {name: [port["host_ip"] for port in s["ports"]] for name, s in services.items() if "ports" in s}
    assert ports == {"api-server": ["127.0.0.1"], "minio": ["127.0.0.1"]}


def test_each_lasting_service_has_a_health_check_and_each_database_a_volume(services):
    assert [name for name, service in services.items() if "healthcheck" not in service] == ["migrate"]
    assert {name for name, service in services.items() if "volumes" in service} == {
        "postgres",
        "redis",
        "minio",
    }


def test_workers_can_be_scaled_and_cannot_reach_airflows_database(services):
    assert not {"container_name", "hostname", "ports"} & services["worker"].keys()
    password = services["postgres"]["environment"]["POSTGRES_PASSWORD"]
    assert password in str(services["scheduler"])
    assert password not in str(services["worker"])


def test_the_images_are_built_from_files_that_exist(services):
    lines = [line.split() for line in (ROOT / "docker/Dockerfile").read_text().splitlines()]
    targets = {words[-1] for words in lines if words[:1] == ["FROM"]}
    assert {service["build"]["target"] for service in services.values() if "build" in service} == targets
    copied = {path for words in lines if words[:1] == ["COPY"] for path in words[1:-1] if path[0] != "-"}
    let_in = (ROOT / "docker/Dockerfile.dockerignore").read_text().split()
    assert [path for path in copied if not ((ROOT / path).exists() and f"!{path}" in let_in)] == []


def test_secrets_are_generated_once_and_the_stack_refuses_to_start_without_them(services, tmp_path):
    env = tmp_path / ".env"
    first = env.read_text()
    assert env.stat().st_mode & 0o077 == 0
    assert subprocess.run([sys.executable, tmp_path / "make_env.py"], capture_output=True).returncode == 1
    assert env.read_text() == first
    lines = first.splitlines()
    for missing in lines:
        env.write_text("\n".join(line for line in lines if line != missing))
        done = compose(env)
        assert (done.returncode != 0, "make_env.py" in done.stderr) == (True, True), missing.split("=")[0]
    env.unlink()
    compose_config(tmp_path)
    assert not set(env.read_text().splitlines()) & set(lines)
