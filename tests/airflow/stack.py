"""The Compose file's services as plain processes: its commands, settings, order and health checks.

Only what a container would provide is replaced: addresses, folders, host names and PostgreSQL's first start.
"""

import json
import os
import re
import shutil
import signal
import subprocess
import sys
from contextlib import suppress

from tests.airflow.support import BIN, ROOT, family, free_ports, wait_for


def compose_config(folder):
    """With secrets that `make_env.py` writes into `folder`."""
    subprocess.run([sys.executable, shutil.copy(ROOT / "docker/make_env.py", folder)], check=True)
    done = compose(folder / ".env")
    assert (done.returncode, done.stderr) == (0, "")
    return json.loads(done.stdout)


def compose(env_file):
    command = ["docker-compose", "-f", ROOT / "docker/compose.yaml", "--env-file", env_file, "config"]
    environment = {"PATH": os.environ["PATH"], "HOME": str(env_file.parent)}
    return subprocess.run([*command, "--format", "json"], env=environment, capture_output=True, text=True)


class Stack:
    def __init__(self, folder, cases):
        self.folder, self.cases = folder, cases
        self.services = compose_config(folder)["services"]
        self.ports = dict(zip(("5432", "6379", "9000", "8080"), map(str, free_ports(4)), strict=True))
        self.processes = {}

    def environment(self, name):
        given = self.services[_service(name)]["environment"]
        home = self.folder / name
        return {
            "PATH": f"{BIN}{os.pathsep}{os.environ['PATH']}",
            "HOME": str(home),
            "HOSTNAME": name,
            "MARKETCORE_POLL_S": "5",
        } | {key: self._local(value, name) for key, value in given.items()}

    def start(self, name):
        """`worker.1` is the first replica of `worker`."""
        service, home = self.services[_service(name)], self.folder / name
        for other, need in service.get("depends_on", {}).items():
            if need["condition"] == "service_healthy":
                self.wait_until_healthy(other)
            else:
                assert self.processes[other].wait() == 0, self.log(other)
        home.mkdir(exist_ok=True)
        command = [self._local(word, name) for word in service["command"]]
        options = {"cwd": home, "env": self.environment(name)}
        if name == "postgres":
            options |= _initialise_postgres(home, options["env"])
            command += ["-c", "unix_socket_directories="]
        elif name == "redis":
            (home / "data").mkdir(exist_ok=True)
        elif name.startswith("worker"):  # outside a container, the log server would take every interface
            command += ["--skip-serve-logs", "--celery-hostname", f"celery@{name}"]
        with (self.folder / f"{name}.log").open("ab") as log:
            self.processes[name] = subprocess.Popen(command, stdout=log, stderr=log, **options)

    def is_healthy(self, name):
        assert self.processes[name].poll() is None, self.log(name)
        kind, *words = [self._local(w, name) for w in self.services[_service(name)]["healthcheck"]["test"]]
        command = ["sh", "-c", *words] if kind == "CMD-SHELL" else words
        return subprocess.run(command, env=self.environment(name), capture_output=True).returncode == 0

    def wait_until_healthy(self, name):
        wait_for(name, lambda: self.is_healthy(name), lambda: self.log(name))

    def kill(self, name):
        """As when its machine loses power."""
        import psutil

        process = self.processes.pop(name)
        if process.poll() is None:
            members = family(process.pid)
            for ending in (signal.SIGSTOP, signal.SIGKILL):  # none may see another die, and report it
                for member in members:
                    with suppress(psutil.NoSuchProcess):
                        member.send_signal(ending)
        process.wait()

    def close(self):
        for name in reversed(list(self.processes)):
            if name == "postgres":  # which would leave its shared memory behind
                self.processes[name].send_signal(signal.SIGQUIT)
                self.processes[name].wait()
            self.kill(name)

    def log(self, name):
        return (self.folder / f"{name}.log").read_text()[-4000:]

    def _local(self, text, name):
        home = self.folder / name
        places = {
            "/opt/marketcore/cases": self.cases,
            "/opt/marketcore": ROOT,
            "/home/marketcore": home,
            "/var/lib/postgresql/data": home / "data",
            "/data": home / "data",
        }
        text = re.sub(r"(?<=[/@])(postgres|redis|minio|api-server)(?=:\d)|0\.0\.0\.0", "127.0.0.1", text)
        text = re.sub(rf"(?<![^:=])({'|'.join(self.ports)})(?![^/])", lambda port: self.ports[port[0]], text)
        return re.sub(f"^({'|'.join(places)})", lambda path: str(places[path[0]]), text).replace("$$", "$")


def _service(name):
    return name.partition(".")[0]


def _initialise_postgres(home, environment):
    """What the image does on its first start. Returns how to run it, since it refuses to be root."""
    user = {"user": "nobody", "extra_groups": []} if os.geteuid() == 0 else {}
    if user:
        shutil.chown(home, "nobody")
    password = home / "password"
    password.write_text(environment["POSTGRES_PASSWORD"])
    password.chmod(0o644)
    options = {"env": environment, "cwd": home, "check": True, "stdout": subprocess.DEVNULL, **user}
    owner = environment["POSTGRES_USER"]
    subprocess.run(
        ["initdb", "-NU", owner, "-A", "scram-sha-256", "-E", "UTF8", "--pwfile", password], **options
    )
    create = f"CREATE DATABASE {environment['POSTGRES_DB']}".encode()
    subprocess.run(["postgres", "--single", "postgres"], input=create, **options)
    return user
