import pytest

from marketcore import InputError
from marketcore.readers.matpower import read_matpower
from tests.files.opf import bus, gen, polynomial, text, triangle

PLAIN = text(**triangle())
BY_HAND = """% Réseau: mpc.baseMVA = 1;
function s = sample()  % it's a comment
define_constants;
%{
s.baseMVA = 7;
%}
s.version = '2'; s.baseMVA = 1e2
s.bus_name = {'50% }; done'; 'O''Hare ...'; "b"};
s.bus = [1, 3, 0, 0, 0, 0, 1, 1, 0, 230, 1, 1.1, .9; 2 1 0 NaN 0 0 1 1 0 230 1 1.1 .9
  % 9 1 0 0 0 0 1 1 0 230 1 1.1 .9;
  3 1 +1.5E2 0 0 0 1 ... the rest follows
  1 0 230 1 1.1 .9]  # Octave's comment
s.gen = [
  1 0 0 Inf -Inf 1 100 1 200. 0 0 0 0;
  2 0 0 Inf -Inf 1 100 1 200. 0 0 0 0;
];
s.gencost = [2 0 0 2 10 0; 2 0 0 3 0 30 0; 2 0 0 1 5; 2 0 0 1 5];
s.branch = [1 2 0 .1 0 0 0 0 0 0 1; 2 3 0 .1 0 0 0 0 0 0 1; 1 3 0 .1 0 80 0 0 0 0 1];
s.reserves.req = 60;
end
"""


@pytest.fixture
def read(tmp_path):
    def run(content, encoding="utf-8"):
        (tmp_path / "case.m").write_bytes(content.encode(encoding))
        return read_matpower(tmp_path / "case.m")

    return run


@pytest.mark.parametrize(("encoding", "newline"), [("utf-8-sig", "\r\n"), ("cp1252", "\n"), ("utf-16", "\r")])
def test_a_file_is_read_as_matlab_would(read, encoding, newline):
    case = read(BY_HAND.replace("\n", newline), encoding)
    assert (case.base_mva, case.unused) == (100, ("reserves.req",))
    assert (list(case.bus["Pd"]), list(case.bus.index), list(case.gen.index)) == (
        [0, 0, 150],
        [9, 9, 11],
        [14, 15],
    )
    assert [list(terms) for terms in case.gencost["terms"]] == [[10, 0], [0, 30, 0]]
    assert case.branch[["rateA", "angmax"]].to_numpy().tolist() == [[0, 360], [0, 360], [80, 360]]


def test_the_first_format_returns_its_tables_one_by_one(read):
    old = PLAIN.replace("mpc.", "").replace("function mpc", "function [baseMVA, bus, gen, branch, gencost]")
    assert list(read(old).gen["Pmax"]) == [200, 200]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (PLAIN + "mpc.branch(:, 4) = mpc.branch(:, 4) / 2;", "row 22: .* is not a plain assignment"),
        (PLAIN + "mpc = scale_load(2, mpc);", "row 22: .* is not a plain assignment"),
        (PLAIN + "if 0\nmpc.baseMVA = 5;\nend", "row 22: 'if 0' is not a plain assignment"),
        (PLAIN.replace("= 100;", "= 100 / 3;"), "row 3: .* is not a plain assignment"),
        (PLAIN.replace("];", "]';", 1), "row 4: .* is not a plain assignment"),
        (PLAIN.replace("];", "] * 2;", 1), "row 4: .* is not a plain assignment"),
        (PLAIN + "mpc.A = [1 0 0 0 0];", "row 22: mpc.A adds constraints"),
        (PLAIN[:-20], "row 17: the bracket of mpc.branch is not closed"),
        (PLAIN.replace("];", "", 1), "row 4: the bracket of mpc.bus is not closed"),
        ("", "mpc.baseMVA is missing"),
        (PLAIN.replace("= 100;", "= 0;"), "row 3: mpc.baseMVA is 0"),
        (PLAIN.replace("150", "300/2"), "row 7, column Pd of mpc.bus: '300/2' is not a plain number"),
        (PLAIN.replace("150", "1_50"), "row 7, column Pd of mpc.bus: '1_50' is not a plain number"),
        (PLAIN.replace("150", "1,5"), "row 7: 14 values, where other rows of mpc.bus have 13"),
        (PLAIN.replace("150", "NaN"), "row 7, column Pd of mpc.bus: nan is not a finite number"),
        (text(**triangle(gen=[[1, 0, 0]] * 2)), "row 9: mpc.gen has 3 columns, and needs at least 10"),
        (text(**triangle(gen=[gen(1, 9), gen(8, 9)])), "row 11, column bus of mpc.gen: mpc.bus has no bus 8"),
        (text(**triangle(gen=[gen(1, 9), gen(1.5, 9)])), "row 11, column bus of mpc.gen: 1.5 is not a whole"),
        (text(**triangle(bus=[bus(1), bus(2), bus(3), bus(2)])), "row 8, .*: bus 2 is listed twice"),
        (text(**triangle(gencost=[polynomial(1)])), "mpc.gencost has 1 rows, and mpc.gen has 2"),
        (
            text(**triangle(gencost=[[2, 0, 0, 3, 1]] * 2)),
            "row 14, column n .*: 3 calls for 3 numbers, and 1",
        ),
        (text(**triangle(gencost=[[3, 0, 0, 1, 1]] * 2)), "row 14, column model .*: 3 is neither"),
    ],
    ids=lambda value: value[-30:],
)
def test_a_fault_is_named_by_line_column_and_cause(read, content, cause):
    with pytest.raises(InputError, match=cause):
        read(content)
