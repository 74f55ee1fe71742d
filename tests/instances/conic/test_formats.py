import gzip

import pytest

import bnc
from bnc.instances.conic.cbf_writer import write_cbf
from tests.support.conic import CONES, POWER_CONES, assemble, random_parts

SDPA = """"min t + y, [[t, 1.5 - y], [., 1]] psd, y <= 0 if z, z >= 1
3 = variables
3 = blocks
{2, -1, -1}
{1.0, -0.5, 0}
1 1 1 1 1
2 1 2 1 -1  * the lower triangle
0 1 1 2 -1.5
* a remark
0 1 2 2 -1
2 2 1 1 -1
-3 2 1 1 1
3 3 1 1 1
0 3 1 1 1
*INTEGERS*
*2
"""
CBF = """VER
3
# max 7 - x0 + x3 - <[[2, 1], [1, 2]], X>, x0 >= exp(x2), x1 = 1, x2 >= 0.5, x3 <= 0, X01 = 1
OBJSENSE
MAX
OBJFCOORD
3
0 0 0 -2
0 0 1 -1
0 1 1 -2
PSDVAR
1
2
VAR
4 2
EXP 3
L- 1
INT
1
2
CON
4 3
L= 2
L+ 1
F 1
OBJACOORD
2
0 -1
3 1
OBJBCOORD
7
FCOORD
1
1 0 1 0 0.5
ACOORD
3
0 1 1
2 2 1
3 0 -1
BCOORD
3
0 -1
1 -1
2 -0.5
"""
POWERS = """VER
3
# max x2 + x5 - x6, |x2| <= x0^(1/4) x1^(3/4), |x5| <= 2 sqrt(x3 x4), e x6 >= 2 exp(2)
POWCONES
2 5
3
1
1
1
2
2
6
POW*CONES
1 2
2
0.5
0.5
OBJSENSE
MAX
VAR
7 3
@1:POW 3
@0:POW* 3
F 1
CON
7 2
L= 4
EXP* 3
OBJACOORD
3
2 1
5 1
6 -1
ACOORD
5
0 0 1
1 1 1
2 3 1
3 4 1
4 6 1
BCOORD
6
0 -16
1 -1
2 -9
3 -1
5 -4
6 -2
"""


def saved(tmp_path, name, text):
    path = tmp_path / name
    path.write_bytes(gzip.compress(text.encode()) if name.endswith(".gz") else text.encode())
    return path


@pytest.mark.parametrize("name", ["a.dat-s", "A.DAT-S.gz"])
def test_sdpa(tmp_path, name):
    """Punctuation, remarks, two diagonal blocks, an integer and an indicator are all read."""
    result = bnc.solve(bnc.read(saved(tmp_path, name, SDPA)))
    assert result.solution["x"] == pytest.approx([2.25, 0, 1], abs=1e-6)


@pytest.mark.parametrize("name", ["a.cbf", "a.cbf.gz", "a.txt"])
def test_cbf(tmp_path, name):
    """Cones on variables, a free row, a constant and a matrix variable, whose 01 counts twice."""
    problem = bnc.read(saved(tmp_path, name, CBF))
    result = bnc.solve(problem)
    assert result.objective == pytest.approx(7 - 2.718281828 - 6)
    assert len(result.solution["x"]) == 4
    assert result.solution["matrices"][0][0] == pytest.approx([1, 1], abs=1e-3)
    assert bnc.verify(problem, result).accepted


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("a.dat-s", SDPA + "*RANK1\n*2\n", "line 18: block 2 is diagonal"),
        ("a.dat-s", SDPA + "*RANK1\n*4\n", "line 18: a rank-one block is 4"),
        ("a.dat-s", SDPA + "*RANK1", "cut off in its list of rank-one"),
        ("a.dat-s", SDPA + "0 1 2 1 4\n", "line 17: .* already given on line 8"),
        ("a.dat-s", SDPA + "1 2 1 2 4\n", "line 17: an index is 2"),
        ("a.dat-s", SDPA + "*9\n", "line 17: an integer variable is 9"),
        ("a.dat-s", SDPA + "1 1 2 2 nan\n", "line 17: expected a number"),
        ("a.dat-s", "2\n1\n", "cut off"),
        ("a.dat-s", "1\n1\n9000000\n1\n", "line 3: a block's size is 9000000"),
        ("a.cbf", CBF + "PSDVARRANK1\n1\n1\n", "the matrix variable is 1"),
        ("a.cbf", CBF + "POWCONES\n", "cut off inside POWCONES"),
        ("a.cbf", POWERS.replace("\n2\n6\n", "\n2\n0\n"), "line 12: an exponent must be positive"),
        ("a.cbf", POWERS.replace("2 5\n", "1 6\n"), "line 5: POWCONES declares 1 cones"),
        ("a.cbf", POWERS.replace("@1:", "@2:"), "line 22: the index into POWCONES is 2"),
        ("a.cbf", POWERS.replace("@1:POW 3", "@0:POW 2"), "line 22: the cone's size is 2"),
        ("a.cbf", CBF + "CHANGE\n", "CHANGE"),
        ("a.cbf", CBF.replace("EXP 3", "@0:POW 3"), "line 16: @0:POW needs its exponents"),
        ("a.cbf", CBF.replace("EXP 3", "ONENORM 3"), "line 16: unknown cone 'ONENORM'"),
        ("a.cbf", CBF.replace("\nACOORD", "\nACORD"), "did you mean 'ACOORD'"),
        ("a.cbf", CBF.replace("4 2\n", "5 2\n"), "declares 5"),
        ("a.cbf", CBF.replace("4 2\n", "4000000000 2\n"), "must be from 0 to"),
        ("a.cbf", CBF.replace("2 2 1\n", "2 9 1\n"), "the variable is 9"),
        ("a.cbf", CBF[:-8], "cut off inside BCOORD"),
    ],
    ids=lambda value: value[-20:],
)
def test_refusals_name_the_cause(tmp_path, name, text, message):
    """What is unsupported or broken is refused, with the file and the line."""
    with pytest.raises(bnc.InputError, match=f"{name}: .*{message}"):
        bnc.read(saved(tmp_path, name, text))


@pytest.mark.parametrize("seed", range(16))
def test_written_cbf_reads_back(tmp_path, seed):
    """A program written and read again has the same data."""
    program = assemble(*random_parts(seed, cones=CONES if seed < 10 else POWER_CONES))
    program.constant = float(seed)
    path = tmp_path / ("a.cbf", "a.cbf.gz")[seed % 2]
    write_cbf(program, path)
    assert bnc.read(path).digest() == program.digest()


def test_cbf_power_and_dual_cones(tmp_path):
    """Exponents are scaled to add up to 1, and each kind of cone has its own list of them."""
    result = bnc.solve(bnc.read(saved(tmp_path, "a.cbf", POWERS)))
    assert result.objective == pytest.approx(2 + 6 - 2 * 2.718281828)


def test_rank_one_in_both_formats(tmp_path):
    """The least y ≥ −1/2 with [[1, y], [y, 1]] of rank one is 1, in SDPA and written as CBF."""
    text = "1\n2\n-1 2\n1\n1 1 1 1 2\n0 1 1 1 -1\n0 2 1 1 -1\n1 2 1 2 1\n0 2 2 2 -1\n*RANK1\n*2\n"
    program = bnc.read(saved(tmp_path, "a.dat-s", text))
    assert bnc.solve(program).objective == pytest.approx(1, abs=1e-5)
    write_cbf(program, tmp_path / "a.cbf")
    assert bnc.read(tmp_path / "a.cbf").digest() == program.digest()


@pytest.mark.parametrize(("ending", "optimum"), [("", 1.5), ("*INTEGER\n*1\n", 2)])
def test_sdpa_zero_column_is_no_cut_off_file(tmp_path, ending, optimum):
    """The last variable may appear nowhere."""
    text = "2\n1\n1\n1 0\n1 1 1 1 2\n0 1 1 1 3\n" + ending
    assert bnc.solve(bnc.read(saved(tmp_path, "a.dat-s", text))).objective == pytest.approx(optimum)
