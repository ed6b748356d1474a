"""The folder in which `marketcore up` keeps Airflow's settings, secrets, database and logs."""

import base64
import configparser
import fcntl
import json
import os
import secrets
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from marketcore.errors import UsageError

USER = "admin"


def dags_folder() -> Path:
    # A wheel carries its own copy; an editable install uses the checkout's.
    package = Path(__file__).resolve().parents[1]
    return package / "_dags" if (package / "_dags").is_dir() else package.parent / "dags"


@contextmanager
def own_home(home: Path) -> Iterator[int]:
    """Make the folder and lock it. Processes that inherit the descriptor keep the lock."""
    try:
        home.mkdir(mode=0o700, parents=True, exist_ok=True)
        if any(home.iterdir()) and not (home / "up.lock").exists():
            raise UsageError(f"{home} holds files that `marketcore up` did not make. Choose another --home.")
        lock = (home / "up.lock").open("a")
    except OSError as error:
        raise UsageError(f"Cannot use {home} for Airflow's files: {error.strerror}.") from None
    with lock:
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise UsageError(f"`marketcore up` is running already, in {home}.") from None
        yield lock.fileno()


def configure(home: Path, port: int) -> str:
    """Write airflow.cfg, which the `airflow` command reads too. Returns the password."""
    keys = _kept(home / "keys.json", ("jwt", "api", "fernet"), 32)
    password = _kept(home / "password.json", (USER,), 15)[USER]
    url = f"http://127.0.0.1:{port}"
    sections: dict[str, dict[str, object]] = {
        "core": {
            "dags_folder": dags_folder(),
            "executor": "LocalExecutor",
            "parallelism": min(max(os.cpu_count() or 1, 4), 8),
            "load_examples": False,
            "execution_api_server_url": f"{url}/execution/",
            "fernet_key": keys["fernet"],
            "simple_auth_manager_users": f"{USER}:admin",
            "simple_auth_manager_passwords_file": home / "password.json",
            "dagbag_import_timeout": 120,
        },
        "database": {"sql_alchemy_conn": f"sqlite:///{home / 'airflow.db'}?timeout=60"},
        "api": {
            "host": "127.0.0.1",
            "port": port,
            "base_url": url,
            "workers": 1,
            "secret_key": keys["api"],
            "instance_name": "marketcore",
        },
        "api_auth": {"jwt_secret": keys["jwt"] + keys["api"]},  # HS512 wants 64 bytes
        "scheduler": {"task_instance_heartbeat_timeout": 90, "orphaned_tasks_check_interval": 60},
        "dag_processor": {
            "parsing_processes": 1,
            "min_file_process_interval": 60,
            "dag_file_processor_timeout": 180,
        },
        "workers": {"execution_api_timeout": 60},  # solves may be using every core
        "logging": {"colored_console_log": False},
    }
    config = configparser.ConfigParser()
    config.read_dict(
        {name: {k: str(v).replace("%", "%%") for k, v in values.items()} for name, values in sections.items()}
    )
    with open(home / "airflow.cfg", "w", encoding="utf-8", opener=_private) as file:
        file.write("# `marketcore up` writes this file anew each time it starts.\n")
        config.write(file)
    return password


def _kept(path: Path, names: tuple[str, ...], size: int) -> dict[str, str]:
    """Secrets that are made on the first start."""
    if not path.exists():
        made = {name: base64.urlsafe_b64encode(secrets.token_bytes(size)).decode() for name in names}
        draft = path.with_suffix(".new")
        with open(draft, "w", encoding="utf-8", opener=_private) as file:
            json.dump(made, file)
        draft.replace(path)
    try:
        found = json.loads(path.read_text(encoding="utf-8"))
        return {name: str(found[name]) for name in names}
    except (ValueError, KeyError, TypeError):
        raise UsageError(f"{path} is damaged. Remove it, and a new one is made.") from None


def _private(path: str, flags: int) -> int:
    return os.open(path, flags, 0o600)
