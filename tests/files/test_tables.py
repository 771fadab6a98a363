"""Tables that the field's own tools wrote give the same scan, and the same noise, as a clean CSV."""

import emcee
import numpy as np
import pandas as pd
import pytest
from support import one_notice

from zeus21_aniso import InputError
from zeus21_aniso.models.parameters import Catalogue
from zeus21_aniso.study.forecasts.telescopes import Tabulated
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


WRITERS = {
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
    "capitals": text(lambda frame: csv(frame).upper()),
}


@pytest.fixture
def points(paper):
    return lambda path: load_scan({"points": path}, Catalogue(paper.provenance["defaults"]))


def assert_is_the_scan(spec):
    assert (spec.names, spec.points) == (list(SCAN), list(map(tuple, SCAN.values)))


@pytest.mark.filterwarnings("error::zeus21_aniso.AnisoWarning")
@pytest.mark.parametrize("write", WRITERS.values(), ids=WRITERS)
def test_the_same_table(points, tmp_path, write):
    write(SCAN, tmp_path / "points.txt")
    assert_is_the_scan(points(tmp_path / "points.txt"))
    write(NOISE, tmp_path / "noise.txt")
    assert np.array_equal(Tabulated(tmp_path / "noise.txt").columns, NOISE.values.T)


def from_emcee(path):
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
def test_a_chain(points, tmp_path, write):
    skipped = write(tmp_path / "chain.txt")
    assert_is_the_scan(one_notice(lambda: points(tmp_path / "chain.txt"), f"own columns: {skipped}\\."))


def test_a_derived_column_that_is_a_parameter_is_used(points, tmp_path):
    samples = pytest.importorskip("getdist").MCSamples(samples=SCAN.values[:, :1], names=["A_vcb"])
    samples.addDerived(SCAN.beta_vcb, "beta_vcb")
    samples.saveAsText(str(tmp_path / "chain"))
    assert_is_the_scan(one_notice(lambda: points(tmp_path / "chain.txt"), r"weight, minuslogpost\."))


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


def test_the_units_of_an_astropy_table(tmp_path):
    table, path = pytest.importorskip("astropy.table").Table.from_pandas(NOISE), tmp_path / "noise.ecsv"
    table["k"].unit, table["sigma"].unit = "1/Mpc", "mK2"
    table.write(path)
    assert np.array_equal(Tabulated(path).columns, NOISE.values.T)
    for name, unit in (
        ("sigma", "K2"),
        ("k", pytest.importorskip("astropy.cosmology.units").littleh / table["k"].unit ** -1),
    ):
        table[name].unit = unit
        table.write(path, overwrite=True)
        with pytest.raises(InputError, match=rf"line \d: this gives '.*' for {name}, which must be in"):
            Tabulated(path)


def test_words_and_none(paper, tmp_path):
    catalogue = Catalogue(paper.provenance["defaults"], frozenset({"ST", "Yung"}))
    frame = pd.DataFrame(
        {"hmf_choice": ["st", "YUNG"], "use_lw_feedback": [True, False], "Mturn_fixed": [None, 1e8]}
    )
    for options in ({}, {"na_rep": "None"}):
        frame.to_csv(tmp_path / "points.csv", **options)
        spec = load_scan({"Base": "Paper", "POINTS": tmp_path / "points.csv"}, catalogue)
        assert spec.names == ["HMF_CHOICE", "USE_LW_FEEDBACK", "Mturn_fixed"] and spec.base["epsstar"] == 0.15
        assert spec.points == [("ST", True, None), ("Yung", False, 1e8)]
    with pytest.raises(InputError, match="'mc' may mean"):
        Catalogue({"Mc": 1.0, "MC": 2.0}).name("mc", "")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("weight,A_vbc\n1,2", "line 1: .*nearest name is 'A_vcb'"),
        ("# weight A_vcb beta_vbc\n1 2 3", "line 1: .*nearest name is 'beta_vcb'"),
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
        ("A_vcb,a_vcb\n1,2", "line 1: .*given twice"),
        ("A_vcb,epsstar\n1,None", "line 2: epsstar must be a single number"),
        ("A_vcb,epsstar\n1,2\nA_vcb,epsstar\n1,2", "line 3: A_vcb must be a single number"),
    ],
)
@pytest.mark.filterwarnings("ignore:.*own columns")
def test_what_could_mean_two_things(points, tmp_path, content, message):
    (tmp_path / "points.csv").write_text(content)
    with pytest.raises(InputError, match=f"points.csv, {message}"):
        points(tmp_path / "points.csv")
