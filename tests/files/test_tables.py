"""Tables that the field's own tools wrote give the same scan, and the same noise, as a clean CSV."""

import numpy as np
import pandas as pd
import pytest
from support import one_notice

from zeus21_aniso import InputError
from zeus21_aniso.files.table import read_table
from zeus21_aniso.models.parameters import Catalogue
from zeus21_aniso.study.forecasts.tabulated import Tabulated
from zeus21_aniso.study.scans.spec import load_scan

SCAN = pd.DataFrame({"A_vcb": [0.5, 2.0, 1.25], "beta_vcb": [1.0, 1.5, 3.0]})
NOISE = pd.DataFrame({"z": [15.0, 15.0, 17.5], "k": [0.1, 0.25, 0.1], "sigma": [2.0, 3.5, 4.0]})


def csv(frame, **options):
    return frame.to_csv(index=False, **options)


def text(make):
    return lambda frame, path: path.write_text(make(frame))


def savetxt(between=" ", above="", **options):
    return lambda frame, path: np.savetxt(path, frame, header=above + between.join(frame), **options)


def twice(frame, path):
    frame.to_csv(path)
    pd.read_csv(path).to_csv(path)


UNITS = {"k": "1/Mpc", "sigma": "mK2", "Mc": "Msun", "E0_xray": "eV"}


def by_astropy(kind, **options):
    def write(frame, path, units=UNITS):
        table = pytest.importorskip("astropy.table").Table.from_pandas(frame)
        for name in frame:
            table[name].unit = units.get(name)
        table.meta = {"comments": ["Run 3, for the paper"], "keywords": {"days": {"value": 180}}}
        table.write(path, format=f"ascii.{kind}", overwrite=True, **options)

    return write


def with_units(sep=",", blank="", around="{}", start=""):
    def write(frame, path, units=UNITS):
        row = sep.join(around.format(units[name]) if name in units else blank for name in frame)
        path.write_text(start + csv(frame, sep=sep).replace("\n", f"\n{start}{row}\n", 1))

    return write


def in_brackets(frame, path, units=UNITS):
    path.write_text(csv(frame.rename(columns={name: f"{name} [{unit}]" for name, unit in units.items()})))


def markdown(frame, name="{}"):
    rows = [map(name.format, frame), [":-:"] * frame.shape[1], *frame.values.astype(str)]
    return "".join(f"| {' | '.join(row)} |\n" for row in rows)


STATE_UNITS = {
    "IPAC": by_astropy("ipac"),
    "ECSV": by_astropy("ecsv"),
    "fixed width": by_astropy("fixed_width", header_rows=["name", "unit", "dtype"]),
    "as astropy prints": by_astropy("fixed_width_two_line", header_rows=["name", "unit"]),
    "a row of units": with_units(),
    "a row of units in brackets": with_units(";", "[-]", "[{}]"),
    "a row of units, spaces": with_units(" ", "-", "({})"),
    "a row of units, tabs": with_units("\t", "dimensionless"),
    "a row of units in a comment": with_units(" ", "-", start="# "),
    "units in the header": in_brackets,
}
WRITERS = {
    **STATE_UNITS,
    "RDB": by_astropy("rdb"),
    "Markdown in a fence": text(lambda frame: f"```markdown\n{markdown(frame)}```\n"),
    "Markdown in a message": text(
        lambda frame: f"Here it is:\n\n~~~\n{markdown(frame, '**{}**')}~~~\n\nIs that all, or not?\n"
    ),
    "CSV in a fence": text(lambda frame: f"```csv\n{csv(frame)}```"),
    "a row after the fence": text(lambda frame: f"```\n{csv(frame[:2])}```\n{csv(frame[2:], header=False)}"),
    "savetxt": savetxt(),
    "savetxt, commas": savetxt(",", delimiter=","),
    "savetxt, commas below spaces": savetxt(delimiter=","),
    "savetxt, a title and a footer": savetxt(above="Run 3, made for A_vcb\n", footer="end"),
    "savetxt, no mark": savetxt(comments=""),
    "pandas": lambda frame, path: frame.to_csv(path),
    "pandas, read and saved again": twice,
    "pandas, spaces": lambda frame, path: frame.set_axis([7, 3, 12]).to_csv(path, sep=" "),
    "pandas, tabs": lambda frame, path: frame.to_csv(path, sep="\t"),
    "pandas, for R": lambda frame, path: frame.to_csv(path, index_label=False),
    "pandas, labels": lambda frame, path: frame.set_axis(list("abc")).rename_axis("model").to_csv(path),
    "pandas, printed": text(lambda frame: frame.to_string()),
    "pandas, decimal commas": lambda frame, path: frame.to_csv(path, sep=";", decimal=","),
    "R's write.csv": text(lambda frame: frame.set_axis(list("123")).to_csv(quoting=2)),
    "R's write.table": text(
        lambda frame: frame.set_axis(list("123")).to_csv(quoting=2, sep=" ", index_label=False)
    ),
    "a title": text(lambda frame: f"Models for the A_vcb paper,,\nVersion 2,,\n,,\n{csv(frame)},,\n,,\n"),
    "a title and a margin": text(
        lambda frame: ";Run 3;\n;;\n" + "".join(f";{row}\n" for row in csv(frame, sep=";").split())
    ),
    "rules": text(lambda frame: "=====\n" + csv(frame, sep=" ").replace("\n", "\n---  ---\n", 1)),
    "Markdown": text(
        lambda frame: "".join(f"|{row}|\n" for row in csv(frame, sep="|").split()).replace(
            "|\n", "|\n|---:|---:|\n", 1
        )
    ),
    "savetxt, twice": text(
        lambda frame: "".join(f"# {csv(part, sep=' ')}" for part in (frame[:1], frame[1:]))
    ),
    "a row commented out": text(lambda frame: frame.to_csv() + f"#3{',1' * frame.shape[1]}\n"),
    "words for names": text(lambda frame: csv(frame.rename(columns=lambda n: n.replace("_", " ").title()))),
    "capitals": text(lambda frame: csv(frame).upper()),
}


@pytest.fixture
def points(paper):
    return lambda path: load_scan({"points": path}, Catalogue(paper.provenance["defaults"]))


def assert_is_the_scan(spec):
    assert (spec.names, spec.points) == (list(SCAN), list(map(tuple, SCAN.values)))


@pytest.mark.filterwarnings("error::zeus21_aniso.AnisoWarning")
@pytest.mark.parametrize("write", WRITERS.values(), ids=WRITERS)
def test_every_writer_gives_the_same_points_and_noise(points, tmp_path, write):
    write(SCAN, tmp_path / "points.txt")
    assert_is_the_scan(points(tmp_path / "points.txt"))
    write(NOISE, tmp_path / "noise.txt")
    assert np.array_equal(Tabulated(tmp_path / "noise.txt").columns, NOISE.values.T)


def from_emcee(path):
    emcee = pytest.importorskip("emcee")
    sampler = emcee.EnsembleSampler(4, 2, lambda x: -x @ x)
    sampler.run_mcmc(np.random.default_rng(0).normal(size=(4, 2)), 1)
    SCAN.assign(walker=range(3), log_prob=sampler.get_log_prob(flat=True)[:3]).to_csv(path)
    return "walker, log_prob"


def from_getdist(path):
    getdist = pytest.importorskip("getdist")
    samples = getdist.MCSamples(
        samples=SCAN.values, names=list(SCAN), weights=np.ones(3), loglikes=np.ones(3)
    )
    samples.addDerived(SCAN.A_vcb**2, "square")
    samples.saveAsText(str(path.with_suffix("")))
    return r"weight, minuslogpost, square\*"


def from_cobaya(path):
    pytest.importorskip("cobaya")
    from cobaya.collection import SampleCollection
    from cobaya.model import get_model
    from cobaya.output import get_output

    parameters = {name: {"prior": {"min": 0, "max": 5}} for name in SCAN}
    model = get_model({"params": parameters, "likelihood": {"hera": lambda A_vcb, beta_vcb: -A_vcb}})
    chain = SampleCollection(model, get_output(prefix=str(path.with_name("run"))), name="1")
    for point in SCAN.values:
        chain.add(point, logpost=model.logposterior(point))
    chain.out_update()
    path.with_name("run.1.txt").rename(path)
    return "weight, minuslogpost, minuslogprior, minuslogprior__0, chi2, chi2__hera"


def as_cosmosis(path):
    header = "#pop3--a_vcb\tpop3--beta_vcb\tprior\tpost\n#sampler=emcee\n## [pop3]\n## a_vcb = 0 1 5\n"
    path.write_text(header + csv(SCAN.assign(prior=0, post=-1), sep="\t", header=False))
    return "prior, post"


@pytest.mark.parametrize("write", [from_emcee, from_getdist, from_cobaya, as_cosmosis])
def test_a_samplers_own_columns_are_skipped_with_a_notice(points, tmp_path, write):
    skipped = write(tmp_path / "chain.txt")
    assert_is_the_scan(one_notice(lambda: points(tmp_path / "chain.txt"), f"own columns: {skipped}\\."))


def test_a_derived_column_that_is_a_parameter_is_used(points, tmp_path):
    samples = pytest.importorskip("getdist").MCSamples(samples=SCAN.values[:, :1], names=["A_vcb"])
    samples.addDerived(SCAN.beta_vcb, "beta_vcb")
    samples.saveAsText(str(tmp_path / "chain"))
    assert_is_the_scan(one_notice(lambda: points(tmp_path / "chain.txt"), r"weight, minuslogpost\."))


@pytest.mark.parametrize(
    "remarks",
    [
        ["fiducial", None, '2x the LW, see notes; 5" wide'],
        ["two\nlines", "three\n\n4,5\n# lines", "as in #2, but hotter"],
        ["A_vcb", "epsstar", "beta_vcb"],
        [None, None, None],
    ],
)
@pytest.mark.parametrize("place", range(3))
@pytest.mark.parametrize(
    "options", [{}, {"sep": "\t", "quoting": 2}, {"sep": ";", "quoting": 1, "na_rep": "NaN"}]
)
def test_free_text_is_skipped(points, tmp_path, remarks, place, options):
    frame = SCAN.assign(By="me", Status="done")
    frame.insert(place, "Remarks", remarks)
    (tmp_path / "points.csv").write_text(csv(frame, **options))
    assert_is_the_scan(one_notice(lambda: points(tmp_path / "points.csv"), "of text.*: Remarks, By, Status"))


@pytest.mark.filterwarnings("ignore:.*columns of text")
def test_ditto_marks_and_semicolons_in_remarks_lose_no_row(points, tmp_path):
    (tmp_path / "points.csv").write_text('A_vcb,Remarks\n1.125,hot; early\n2,"\n3,"\n4,cold\n')
    assert points(tmp_path / "points.csv").points == [(1.125,), (2,), (3,), (4,)]


def test_a_model_may_be_called_total(points, tmp_path):
    (tmp_path / "points.csv").write_text("name,A_vcb,A_LW\nlw,0,0\nvcb,1,0\ntotal,2,0\n")
    assert points(tmp_path / "points.csv").points == [(0, 0), (1, 0), (2, 0)]


def test_a_space_in_a_name_is_read_as_an_underscore(points, tmp_path):
    (tmp_path / "points.csv").write_text("name,A Vcb,Fstar Iii\nlow,0.5,1e-3\nhigh,2,3e-3\n")
    spec = points(tmp_path / "points.csv")
    assert (spec.names, spec.points) == (["A_vcb", "fstar_III"], [(0.5, 1e-3), (2, 3e-3)])


def test_a_missing_value_in_the_only_column_is_a_row(points, tmp_path):
    (tmp_path / "points.csv").write_text(csv(pd.DataFrame({"Mturn_fixed": [None, 1e8, None]})))
    assert points(tmp_path / "points.csv").points == [(None,), (1e8,), (None,)]


@pytest.mark.parametrize(
    "header",
    [
        "z k(1/Mpc) sigma(mK2)",
        "# z  k [1/Mpc]  sigma [mK^2]",
        "# z k sigma  (k in 1/Mpc, sigma in mK^2)",
        "# z k (in 1/Mpc) sigma",
        "# z K [Mpc^-1] Sigma [mK²]",
        "# sigma(z, k), with k converted from h/Mpc to 1/Mpc\nz k sigma",
    ],
)
def test_a_noise_table_may_give_its_units(tmp_path, header):
    (tmp_path / "noise.txt").write_text(f"{header}\n{csv(NOISE, sep=' ', header=False)}", encoding="utf-8")
    assert np.array_equal(Tabulated(tmp_path / "noise.txt").columns, NOISE.values.T)


@pytest.mark.parametrize("write", STATE_UNITS.values(), ids=STATE_UNITS)
def test_stated_units_must_be_right(points, tmp_path, write):
    path, scan = (
        tmp_path / "table",
        pd.DataFrame({"A_vcb": [1, 2.0], "Mc": [1e11, 3e11], "E0_xray": [500, 20]}),
    )
    write(scan, path)
    assert points(path).points == [(1, 1e11, 500), (2, 3e11, 20)]
    for frame, read, name, unit in (
        (NOISE, Tabulated, "sigma", "K2"),
        (NOISE, Tabulated, "sigma", "mK"),
        (NOISE, Tabulated, "k", "1/kpc"),
        (scan, points, "E0_xray", "keV"),
        (scan, points, "A_vcb", "eV"),
    ):
        write(frame, path, UNITS | {name: unit})
        with pytest.raises(InputError, match=rf"line \d+: this gives '.*' for {name}, which"):
            read(path)


@pytest.mark.parametrize("kind", ["ecsv", "ipac"])
def test_little_h_in_an_astropy_table_is_refused(tmp_path, kind):
    little_h = pytest.importorskip("astropy.cosmology.units").littleh
    by_astropy(kind)(NOISE, tmp_path / "noise", {"k": little_h / pytest.importorskip("astropy.units").Mpc})
    with pytest.raises(InputError, match=r"must be in 1/Mpc.*multiply h/Mpc by h"):
        Tabulated(tmp_path / "noise")


def test_remarks_in_comments_are_not_units(points, tmp_path):
    remarks = "# Mc (the pivot mass, Msun)\n# L40_xray [1e40 erg/s/(Msun/yr)], A_vcb (as at 80 MHz)\n"
    (tmp_path / "points.csv").write_text(remarks + csv(SCAN))
    assert_is_the_scan(points(tmp_path / "points.csv"))


def test_a_null_of_ipac_is_a_missing_value(points, tmp_path):
    by_astropy("ipac")(pd.DataFrame({"Mturn_fixed": [None, 1e8], "A_vcb": [1, 2]}), tmp_path / "points")
    assert points(tmp_path / "points").points == [(None, 1), (1e8, 2)]


def test_words_in_any_case_and_none_are_read(paper, tmp_path):
    catalogue = Catalogue(paper.provenance["defaults"], frozenset({"ST", "Yung"}))
    frame = pd.DataFrame(
        {"hmf_choice": ["st", "YUNG"], "use_lw_feedback": [True, False], "Mturn_fixed": [None, 1e8]}
    )
    for options in ({}, {"na_rep": "None"}):
        frame.to_csv(tmp_path / "points.csv", **options)
        spec = load_scan({"Base": "Paper", "POINTS": tmp_path / "points.csv"}, catalogue)
        assert spec.names == ["HMF_CHOICE", "USE_LW_FEEDBACK", "Mturn_fixed"]
        assert spec.base["epsstar"] == 0.15  # as in zeus21_aniso/data/paper.toml
        assert spec.points == [("ST", True, None), ("Yung", False, 1e8)]
    with pytest.raises(InputError, match="'mc' may mean"):
        Catalogue({"Mc": 1.0, "MC": 2.0}).name("mc", "")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("weight,A_vbc\n1,2", "line 1: .*nearest name is 'A_vcb'"),
        ("# weight A_vcb beta_vbc\n1 2 3", "line 1: .*nearest name is 'beta_vcb'"),
        ("name,A Vbc,Fstr Iii\nlow,1,2\nhigh,3,4\n", "line 1: .*nearest name is 'A_vcb'"),
        ("name,A_vcb\nlow,0.1\nhigh,0.2\nTotal,0.3", "line 4: this row is a total"),
        ("A title\nname,AVcb\nlow,1\nhigh,3", "line 2: .*nearest name is 'A_vcb'"),
        ("name,A:vcb\nlow,1\nhigh,3", "line 1: expected a header"),
        ("A_vcb,Remarks\n1,hot\n2,3", "line 1: .*no parameter 'Remarks'"),
        ("A_vcb,Remarks\n1,'3'", "line 1: .*no parameter 'Remarks'"),
        ("A_vcb,feedback\n1,true", "line 1: .*no parameter 'feedback'"),
        ("A_vcb,HMF_CHOISE\n1,Yung", "line 1: .*nearest name is 'HMF_CHOICE'"),
        ("Remarks\nhot", "line 1: .*no parameter 'Remarks'"),
        ("Remarks,A_vcb\nhot,1\n#2 again,3", "line 3: this may be a comment"),
        ('A_vcb,Remarks\n1,"two\nlines"\nx,hot', "line 4: A_vcb must be a single number"),
        ("# A_vbc\n1", "line 1: .*nearest name is 'A_vcb'"),
        ("A title\nA_vbc,epstar\n1,2\n3,4", "line 2: .*nearest name is 'A_vcb'"),
        ("A_vcb,log_epsstar\n1,-1", "line 1: .*no parameter 'log_epsstar', but has epsstar"),
        ("A_vcb,log10(fstar_III)\n1,-3", "line 1: .*but has fstar_III. Give the value"),
        ("A_vcb,eps*\n1,0.1", r"line 1: .*no parameter 'eps\*'"),
        (",A_vcb\nfiducial,1\n#2,3", "line 3: this may be a comment, or a row named #2"),
        ("# A_vcb epsstar\n1 2\n# epsstar A_vcb\n2 1", "line 3: .*a second header"),
        ("# A_vcb epsstar\n1 2\n# A_vcb log_epsstar\n1 -1", "line 3: .*a second header"),
        ('A_vcb\n1\n""\n2', "line 3: the value is empty"),
        (",A_vcb\n0.5,1\n0.7,2", "line 1: column 1 holds values but has no name"),
        ("A_vcb,,epsstar\n1,2,3", "line 1: column 2 holds values but has no name"),
        ("A_vcb,epsstar\n0,5,1\n1,5,1", "line 2: 3 values under 2 names"),
        ("A_vcb epsstar\n0.5 1 2\n0.7 1 2", "line 2: 3 values under 2 names"),
        ("epsstar: 0.2\nA_vcb,beta_vcb\n1,2", "line 1: .*above the header"),
        ("epsstar,Mc\nA_vcb,beta_vcb\n1,2", "line 1: .*above the header"),
        ("# A_vcb epsstar\n# epsstar A_vcb\n1 2", "line 2: several comments"),
        ("A_vcb,epsstar\n1,2\n-,-", "line 3: A_vcb must be a single number"),
        ("Mturn_fixed\n-\n1e8", "line 2: Mturn_fixed must be a single number"),
        ("A_vcb,E0_xray\n1,500 eV\n2,600", "line 2: .*E0_xray"),
        ("|A_vcb|epsstar|\n|10**.5|1|", "line 2: A_vcb must be a single number"),
        ("A_vcb,a_vcb\n1,2", "line 1: .*given twice"),
        ("A_vcb,epsstar\n1,None", "line 2: epsstar must be a single number"),
        ("A_vcb,epsstar\n1,2\nA_vcb,epsstar\n1,2", "line 3: A_vcb must be a single number"),
    ],
)
@pytest.mark.filterwarnings("ignore:.*(own columns|columns of text)")
def test_an_ambiguous_table_is_refused_with_its_line(points, tmp_path, content, message):
    (tmp_path / "points.csv").write_text(content)
    with pytest.raises(InputError, match=f"points.csv, {message}"):
        points(tmp_path / "points.csv")


@pytest.mark.parametrize(
    ("unit", "wanted"), [("MYR", "Myr"), ("MSUN", "Msun"), ("1/MPC", "1/Mpc"), ("EV", "eV")]
)
def test_a_unit_may_be_in_capitals(tmp_path, unit, wanted):
    def read(text):
        (tmp_path / "table.txt").write_text(text)
        return read_table(tmp_path / "table.txt", {"x", "y"}.__contains__, {"x": wanted, "y": ""}.get, 9)

    for header in (f"x [{unit}], y", f"x, y\n{unit}, -"):
        table = read(f"{header}\n2, 3")
        assert table.names == ["x", "y"] and table.rows[0][1] == [2, 3]
    with pytest.raises(InputError, match="GYR"):
        read("x [GYR], y\n2, 3")
