"""What the manual's pages show: files to write, and commands to run."""

import re
import shlex
from pathlib import Path

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def write_tutorial_case(folder):
    page = (ROOT / "docs" / "tutorial.md").read_text()
    for name, text in re.findall(r"^`(valley/\S+)`\n\n```\w+\n(.*?)```", page, re.M | re.S):
        (folder / name).parent.mkdir(exist_ok=True)
        (folder / name).write_text(text)
    return folder / "valley"


def commands(page):
    """The arguments of each indented `marketcore` command. A remark follows `#`."""
    text = re.sub(r"\\\n\s+", "", page.read_text())
    lines = re.findall(r"^    (?:uv run (?:--extra \w+ )?)?marketcore (.*)", text, re.M)
    return [shlex.split(line, comments=True) for line in lines]
