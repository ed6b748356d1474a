"""Write the stack's secrets to `.env` beside this file. It needs nothing but Python."""

import base64
import os
import secrets
import sys
from pathlib import Path

NAMES = ("ADMIN_PASSWORD", "POSTGRES_PASSWORD", "REDIS_PASSWORD", "MINIO_PASSWORD")


def main() -> None:
    path = Path(__file__).with_name(".env")
    values = {name: secrets.token_hex(16) for name in NAMES}
    values |= {name: secrets.token_hex(32) for name in ("JWT_SECRET", "API_SECRET")}
    values["FERNET_KEY"] = base64.urlsafe_b64encode(secrets.token_bytes(32)).decode()
    try:
        descriptor = os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600)
    except FileExistsError:
        sys.exit(f"{path} is kept as it is, since the stack's volumes rest on its secrets.")
    with os.fdopen(descriptor, "w") as file:
        file.writelines(f"{name}={value}\n" for name, value in values.items())
    print(f"Wrote {path}. Log in to Airflow as admin, with the ADMIN_PASSWORD in it.")


if __name__ == "__main__":
    main()
