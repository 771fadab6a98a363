"""Files as people write them give the same model; ambiguous ones name the file, the line and the cause."""

import pytest
from hypothesis import given, strategies as st

from zeus21_aniso import InputError
from zeus21_aniso.files.values import parse_assignment
from zeus21_aniso.models.definition import load_model
from zeus21_aniso.models.parameters import Catalogue
from zeus21_aniso.study.scans.spec import load_scan

MODEL = 'base = "paper"\nfstar_III = 0.001\nA_vcb = 1.5\nUSE_LW_FEEDBACK = false\n'
GRID = "[grid]\nA_vcb = [0.5, 1.5]\nfstar_III = [0.001]\n"
TABLE = "A_vcb,fstar_III\n0.5,0.001\n1.5,0.001\n"

SAVED = {
    "plain": str.encode,
    "BOM": lambda text: text.encode("utf-8-sig"),
    "UTF-16": lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    "UTF-16 big-endian, no mark": lambda text: text.encode("utf-16-be"),
    "CRLF": lambda text: text.replace("\n", "\r\n").encode(),
    "CR": lambda text: text.replace("\n", "\r").encode(),
    "code page": lambda text: ("# Muñoz's model = 1,5\n" + text).encode("cp1252"),
    "comments and blanks": lambda text: ("\n# title\n" + text.replace("\n", " # note\n\n  \n")).encode(),
    "spaces": lambda text: (
        " " + text.replace("\n", " \n\t").replace(",", " , ").replace(" =", "\u00a0 =")
    ).encode(),
    "a code fence": lambda text: f"```toml\n{text}```\n\nIs that what you need?\n".encode(),
    "no last newline": lambda text: text.strip().encode(),
    "decimal commas": lambda text: text.replace(",", ";").replace(".", ",").encode(),
    "exponent": lambda text: text.replace("0.001", "1e-3").replace("0.5", ".5").encode(),
    "Fortran": lambda text: text.replace("0.001", "1.0D-3").replace("false", ".FALSE.").encode(),
    "Python": lambda text: text.replace("false", "False").replace('"', "'").encode(),
    "typeset": lambda text: (
        text.replace("0.001", "1E\u221203").replace('"paper"', "\u201cpaper\u201d").encode()
    ),
}


@pytest.fixture
def catalogue(paper):
    return Catalogue(paper.provenance["defaults"])


@pytest.fixture
def write(tmp_path):
    def write(name, content):
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return tmp_path / name

    return write


@pytest.mark.parametrize("save", SAVED.values(), ids=SAVED)
def test_every_spelling_gives_the_same(catalogue, write, save):
    expected = load_model("paper", {}, catalogue) | {
        "fstar_III": 1e-3,
        "A_vcb": 1.5,
        "USE_LW_FEEDBACK": False,
    }
    assert load_model(write("model.toml", save(MODEL)), {}, catalogue) == expected
    write("points.csv", save(TABLE))
    for scan in (GRID, 'points = "points.csv"'):
        spec = load_scan(write("scan.toml", save(scan) if scan is GRID else scan), catalogue)
        assert (spec.names, spec.points) == (["A_vcb", "fstar_III"], [(0.5, 1e-3), (1.5, 1e-3)])


@pytest.mark.parametrize(
    "table",
    [
        "A_vcb\n0,5\n2\n",
        'sep=,\n"A_vcb",\n"0,5",\n,\n2,\n',
        "A_vcb\tepsstar\n.5\t1\n2\t1",
        "A_vcb  epsstar\n.5 1\n2  1",
        "# A_vcb epsstar\n0,5 0,1\n2 0,2",
    ],
)
def test_decimal_commas_and_other_delimiters_give_the_same_column(catalogue, write, table):
    spec = load_scan({"points": write("points.csv", table)}, catalogue)
    assert [point[0] for point in spec.points] == [0.5, 2]


@pytest.mark.parametrize(
    ("text", "value"),
    [
        (" A_vcb = 1,5 ", 1.5),
        ("A_vcb=1.0d-3", 1e-3),
        ("A_vcb=1,5e3", 1500),
        ("A_vcb=1_000.5", 1000.5),
        ("A_vcb=True", True),
        ("\ufeffA_vcb='x'\r", "x"),
        ("A_vcb=1.125", 1.125),
    ],
)
def test_set_reads_each_spelling_of_a_value(text, value):
    assert parse_assignment(text) == ("A_vcb", value)


@given(st.floats(allow_nan=False, allow_infinity=False))
def test_every_float_comes_back(number):
    for text in (repr(number), f"{number:.17E}".replace("E", "D").replace(".", ",")):
        assert parse_assignment(f"x={text}")[1] == number


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("\nepsstr = 0.1", r"line 2: .*no parameter 'epsstr'.*nearest name is 'epsstar'"),
        ("a_vbc = 1", "nearest name is 'A_vcb'"),
        ("\n\nE0_xray = 1,000", r"line 3: '1,000' is ambiguous"),
        ("A_vcb = 0,5\nE0_xray = 1.000", r"line 2: '1.000' is ambiguous"),
        ("A_vcb = nan", "line 1: A_vcb must be finite"),
        ("A_vcb = 1e999", "must be finite"),
        ("A_vcb = true", "must be a single number"),
        ("A_vcb = [1, 2]", "must be a single number"),
        ("A_vcb = 10**-2", "must be a single number"),
        ("A_vcb = __import__('os').getpid()", "must be a single number"),
        ("A_vcb =", "line 1: the value is empty"),
        ("USE_POPIII = 2", "true or false"),
        ("HMF_CHOICE = 1", "must be a word"),
        ("RSD_MODE = 3", "one of"),
        ("precisionboost = 0", "0.1 or more"),
        ("zmin = 0", "positive"),
        ("A_vcb = 1\nA_vcb = 2", "line 2"),
        ("fstar_III = 1\nepsstar_III = 2", "line 2: .*given twice"),
        ("A_vcb 1", "line 1"),
        ("# empty", "sets nothing"),
        ('base = "papr"', "line 1: There is no model 'papr'"),
        ('base = "model.toml"', "its own base"),
        ("[grid]\nA_vcb = [1]", "describes a scan"),
        ("base = 'paper'\nA_vcb = 1\0\n", "not a text file"),
        (b"\x89PNG\0\0\0\0\x01", "not a text file"),
    ],
)
def test_a_bad_model_file_is_refused_with_the_cause(catalogue, write, text, message):
    with pytest.raises(InputError, match=f"model.toml.*{message}"):
        load_model(write("model.toml", text), {}, catalogue)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("A_vcb = 1", "exactly one of"),
        ('points = "a.csv"\n[grid]\nA_vcb = [1]', "grid and points"),
        ('base = "paper"\nBase = "paper"\n[grid]\nA_vcb = [1]', "base is given twice"),
        ("[grid]", "line 1: .*at least one"),
        ("[grid]\nA_vcb = 1", "line 2: A_vcb must be a list"),
        ('[grid]\nA_vcb = [1]\nbase = "paper"', "line 3: move base above"),
        ("[grid]\nA_vcb = []", "must be a list"),
        ("[grid]\nA_vcb = [\n1,\n2,\n]\nA_vbc = [1]", "line 6: .*'A_vcb'"),
        ("USE_POPIII = True\n[grid]\nA_vcb = [0,5, 1,5]", "line 3: '0,5' is ambiguous"),
        ("epsstar = 0,1\n[grid]\nA_vcb = [1,5]", "line 3: '1,5' is ambiguous"),
        ("[grid]\nA_vcb = [0,01,0,02]", "line 2: '0,01' is ambiguous"),
        ("[grid]\nE0_xray = [500, 1,500]", "line 2: E0_xray must be above 10"),
        ("[grid]\nA_vcb = [1, inf]", "finite"),
        ("[sample]\nA_vcb = [1, 2]", "needs size"),
        ("[sample]\nsize = 2.5\nA_vcb = [1, 2]", "line 2: .*whole number"),
        ("[sample]\nsize = 4\nA_vcb = [2, 1]", "line 3: .*low < high"),
        ('[sample]\nsize = 4\nA_vcb = [0, 1, "log"]', "0 < low"),
        ("[sample]\nsize = 4\nA_vcb = [1, 2, 3]", "must be a range"),
        ("[sample]\nsize = 1e15\nA_vcb = [1, 2]", "limit is 1,000,000"),
        (
            "[grid]\n"
            + "".join(f"{name} = {list(range(1, 2000))}\n" for name in ("A_vcb", "A_LW", "Mc", "epsstar")),
            "limit is",
        ),
    ],
    ids=lambda value: value[:30],
)
def test_a_bad_scan_file_is_refused_with_the_cause(catalogue, write, text, message):
    with pytest.raises(InputError, match=f"scan.toml.*{message}"):
        load_scan(write("scan.toml", text), catalogue)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("A_vcb,epsstar\n0,5,0,1", "line 2: 4 values under 2 names.*semicolons"),
        ("A_vcb,epsstar\n1,2\n\n1", "line 4: 1 values under 2 names"),
        ("A_vcb,epsstar\n,1", "line 2: the value is empty"),
        ("A_vcb;E0_xray\n0,5;1.000", "line 2: '1.000' is ambiguous"),
        ("A_vcb,epsstar\n1,2\n#N/A,1", "line 3: A_vcb must be a single number"),
        ("A_vcb\n1\n#DIV/0!", "line 3: A_vcb must be a single number"),
        ("1,2\n3,4", "line 1: expected a header"),
        ("A_vcb,A_vcb\n1,2", "line 1: .*twice"),
        ("A_vcb\n", "has no points"),
        ("", "has no points"),
        ("weight,chi2\n1,2", "line 1: none of the columns"),
        ("A_vcb\n" + "1\n" * 11, "11 rows; the limit is 10"),
    ],
    ids=lambda value: value[:30],
)
def test_a_bad_table_is_refused_with_the_cause(catalogue, write, monkeypatch, text, message):
    monkeypatch.setattr("zeus21_aniso.study.scans.spec.MAX_POINTS", 10)
    with pytest.raises(InputError, match=f"points.csv.*{message}"):
        load_scan({"points": write("points.csv", text)}, catalogue)


def test_a_sample_is_seeded_and_fills_its_ranges(catalogue):
    def points(seed):
        return load_scan(
            {"sample": {"size": 8, "seed": seed, "A_vcb": [0, 8], "Mc": [1, 1e8, "log"]}}, catalogue
        ).points

    assert points(1) == points(1) != points(2)
    assert sorted(int(a) for a, _ in points(1)) == list(range(8))
    assert sorted(len(str(int(mass))) for _, mass in points(1)) == list(range(1, 9))


def test_a_base_may_be_a_file_and_either_branchs_name_works(catalogue, write):
    write("base.toml", "epsstar_III = 0.01\nA_vcb = 2")
    parameters = load_model(write("model.toml", 'base = "base.toml"\nA_vcb = 3'), {"epsstar": 1}, catalogue)
    assert parameters == {
        "USE_POPIII": True,
        "USE_RELATIVE_VELOCITIES": True,
        "fstar_III": 0.01,
        "A_vcb": 3,
        "epsstar": 1,
    }
