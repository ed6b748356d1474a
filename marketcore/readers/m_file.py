"""The data in a MATLAB or Octave function file: plain assignments of literals. Nothing is evaluated."""

import re
from dataclasses import dataclass

from marketcore.readers.findings import Findings

JOINED = "\f"  # stands for the end of a continued line, so that lines can still be counted
NUMBER = r"[+-]?(?:(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][+-]?\d+)?|Inf|inf|NaN|nan)"
TEXT = r"""(?:'(?:[^'\n]|'')*+'|"(?:[^"\n]|"")*+")"""

_CODE = re.compile(rf"""(?:[^%#'".]+|\.(?!\.\.)|(?<=[\w\])}}.])'|{TEXT}|['"])*+""")
_GAP = re.compile(r"[\s;,]*")
_HEADER = re.compile(r"function\b\s*(?:(\w+)\s*=|\[([\w\s,]*)\]\s*=)?[^\n;]*")
_HARMLESS = re.compile(r"(?:define_constants|\[[\w\s,~]*\]\s*=\s*idx_\w+)(?=[^\S\n]*(?:[;,\n]|$))")
_END = re.compile(r"(?:end|endfunction|return)(?=[^\S\n]*(?:[;,\n]|$))")
_TARGET = re.compile(r"([A-Za-z]\w*(?:\.\w+)*)[^\S\n]*=[^\S\n]*")
_LITERAL = re.compile(
    rf"""(?:\[[^\[\]=]*+\]|\{{(?:[^{{}}'"=]+|{TEXT})*+\}}|{TEXT}|{NUMBER}|struct\(\))(?=[^\S\n]*(?:[;,\n]|$))""",
    re.ASCII,
)


@dataclass(frozen=True)
class Literal:
    line: int
    text: str

    def rows(self) -> tuple[list[int], list[list[str]]]:
        """Read as a matrix: each row's line, and its cells."""
        lines, rows, line = [], [], self.line
        for text in self.text.strip("[]").replace(",", " ").split("\n"):
            for row in text.split(";"):
                if cells := row.split():
                    lines.append(line + row.count(JOINED, 0, row.index(cells[0])))
                    rows.append(cells)
                line += row.count(JOINED)
            line += 1
        return lines, rows


def assignments(text: str, source: str, findings: Findings) -> dict[str, Literal]:
    """The fields of what the function returns. Reading stops, with a fault, at anything that is code."""
    code = _without_comments(text)
    found: dict[str, Literal] = {}
    prefix, at, counted, line = "mpc.", 0, 0, 1
    while (at := _skip(code, at)) < len(code):
        line += code.count("\n", counted, at) + code.count(JOINED, counted, at)
        counted = at
        if _END.match(code, at):
            break
        if (match := _HEADER.match(code, at)) and not found:
            outputs = re.findall(r"\w+", match[1] or match[2] or "mpc")
            prefix = f"{outputs[0]}." if len(outputs) == 1 else ""  # the first format returns each table
        elif (target := _TARGET.match(code, at)) and (match := _LITERAL.match(code, target.end())):
            if target[1].startswith(prefix):
                found[target[1].removeprefix(prefix)] = Literal(line + target[0].count(JOINED), match[0])
            elif f"{target[1]}." == prefix:
                found.clear()
        elif not (match := _HARMLESS.match(code, at)):
            findings.fault(source, _refusal(code, at), line)
            break
        at = match.end()
    return found


def _skip(code: str, at: int) -> int:
    gap = _GAP.match(code, at)
    return gap.end() if gap else at


def _refusal(code: str, at: int) -> str:
    target = _TARGET.match(code, at)
    if target and re.match(r"\[[^\[\]=]*+(?:=|$)", code[target.end() :]):
        return f"the bracket of {target[1]} is not closed; is the file cut short?"
    statement = " ".join(code[at : at + 60].partition("\n")[0].split())
    return (
        f"{statement!r} is not a plain assignment of data. Code is never run, and leaving it out could "
        "change the case: load the case in MATPOWER and write it again with savecase"
    )


def _without_comments(text: str) -> str:
    kept: list[str] = []
    depth = 0
    for line in text.replace(JOINED, " ").split("\n"):
        bare = line.strip()
        if bare in ("%{", "#{"):
            depth += 1
        if depth or bare.startswith(("%", "#")):
            depth -= bool(depth) and bare in ("%}", "#}")
            kept.append(JOINED if kept and kept[-1].endswith(JOINED) else "\n")
        elif ("%" in line or "#" in line or "..." in line) and (code := _CODE.match(line)):
            kept.append(code[0] + (JOINED if line.startswith("...", code.end()) else "\n"))
        else:
            kept.append(line + "\n")
    return "".join(kept)
