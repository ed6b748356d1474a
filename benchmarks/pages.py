"""Markdown tables, and their places in a page of the docs."""

import sys
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

from results import ROOT, Run

PAGE = ROOT / "docs" / "benchmarks.md"


def table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    """A short row is filled with empty cells."""
    lines = [f"| {' | '.join([*row, *[''] * (len(header) - len(row))])} |" for row in (header, *rows)]
    return "\n".join([lines[0], "|---" + "|--:" * (len(header) - 1) + "|", *lines[1:]])


def bold_if(missed: bool, text: str) -> str:
    return f"**{text}**" if missed else text


def usage(run: Run | None) -> list[str]:
    """Elapsed time, CPU time and peak memory."""
    return (
        [f"{run.wall_s:,.1f} s", f"{run.cpu_s:,.1f} s", f"{run.peak_mb:,.0f} MB"]
        if run
        else ["not run", "", ""]
    )


def origins(runs: Mapping[str, Run]) -> str:
    """Where and when the runs, given by their names, were made."""
    groups: dict[tuple[str, str], list[str]] = {}
    for name, run in sorted(runs.items(), key=lambda item: item[1].sitting):
        groups.setdefault((run.sitting, run.machine), []).append(name)
    lines = []
    for (sitting, machine), names in groups.items():
        kinds = ", ".join(sorted({name.partition("/")[0] for name in names}))
        revisions = sorted({runs[name].revision for name in names if not name.startswith("peers/")})
        at = f" at {', '.join(revisions)}" if revisions else ""
        lines.append(f"{len(names)} timed ({kinds}){at}, begun {sitting}. {machine}")
    if len(lines) < 2:
        return "".join(f"All from one run of the command: {line}" for line in lines)
    apart = len({machine for _, machine in groups}) > 1
    warning = " **Their machines or versions differ, so the times do not compare.**" if apart else ""
    return f"These figures mix {len(lines)} runs of the command.{warning}\n\n- " + "\n- ".join(lines)


def place(sections: Mapping[str, str]) -> None:
    """Put each text between the page's comments `<!-- NAME -->` and `<!-- /NAME -->`."""
    page = PAGE.read_text()
    for name, text in sections.items():
        before, opening, rest = page.partition(f"<!-- {name} -->\n")
        _, closing, after = rest.partition(f"<!-- /{name} -->\n")
        if not closing:
            sys.exit(f"{PAGE} has no place marked <!-- {name} --> and <!-- /{name} -->.")
        page = f"{before}{opening}\n{text}\n\n{closing}{after}"
    PAGE.write_text(page)


def publish(sections: Mapping[str, str], copy: Path, docs: bool) -> None:
    text = "\n\n".join(sections.values()) + "\n"
    print(text, end="")
    copy.parent.mkdir(parents=True, exist_ok=True)
    copy.write_text(text)
    if docs:
        place(sections)
