"""Build the peers' own Python environment, whose NumPy and pandas are too old for marketcore."""

import os
import shutil
import subprocess
import sys
from importlib.metadata import version
from pathlib import Path

HERE = Path(__file__).resolve().parent
LOAD = "import highspy, prescient.simulator, egret.models.unit_commitment"


def peers_python(folder: Path) -> Path:
    """The environment's interpreter. It is built on first use, and again when a pin or HiGHS changes."""
    python, installed = folder.absolute() / "bin" / "python", folder / "installed.txt"
    wanted = f"{(HERE / 'requirements.txt').read_text()}highspy=={version('highspy')}\n"
    if python.exists() and installed.exists() and installed.read_text() == wanted:
        return python
    uv = (
        os.environ.get("UV") or shutil.which("uv") or sys.exit("The peers are installed with uv: install it.")
    )
    print(f"Installing the peers into {folder}", file=sys.stderr, flush=True)
    install = [uv, "pip", "install", "--quiet", "--no-deps", f"--python={python}", "--requirements=-"]
    try:
        subprocess.run([uv, "venv", "--quiet", "--allow-existing", "--python=3.11", folder], check=True)
        subprocess.run(install, input=wanted, text=True, check=True)
        # Also compiles them, which no timed run should pay for.
        subprocess.run([python, "-I", "-c", LOAD], stdout=sys.stderr, check=True)
    except subprocess.CalledProcessError:
        sys.exit("The peers could not be installed: see the error above.")
    installed.write_text(wanted)
    return python
