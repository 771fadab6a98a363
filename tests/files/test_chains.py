"""Each of a sampler's files gives the parameters that were sampled, whatever their place and scale."""

import numpy as np
import pytest

from zeus21_aniso import AnisoWarning, InputError
from zeus21_aniso.models.parameters import Catalogue
from zeus21_aniso.study.scans.spec import load_scan

pytestmark = pytest.mark.filterwarnings("ignore:.*own columns")

NAMES = "A_vcb  A\nbeta_vcb  \\beta\nepsstar  \\epsilon_\\star\n"
MONTEPYTHON = "3  12.5\t300\t1\t\n# After 9 accepted steps: update proposal \n1  12.1\t7.0e+01\t2\t\n"
LOG = """# data.parameters['L40_xray'] = [3, 0, None, 1, 7, 'cosmo']
data.parameters['L40_xray'] = [300, 0, None, 10, {}, 'cosmo']
data.parameters["A_vcb"]    = [1, -1, -1, 0.1, 1, 'nuisance']
"""


@pytest.fixture
def read(paper, tmp_path):
    def read(files):
        """The points in the first of `files`."""
        for name, content in files.items():
            (tmp_path / name).parent.mkdir(exist_ok=True)
            (tmp_path / name).write_text(content)
        catalogue = Catalogue(paper.provenance["defaults"])
        return load_scan({"points": tmp_path / next(iter(files))}, catalogue).points

    return read


def labelled(label, name="L40_xray"):
    return f"{name} \t {label} \nA_vcb \t A_{{vcb }} \n"


# The values are those of MONTEPYTHON times the label's factor. The bounds follow from get_tex_name in
# MontePython's io_mp.py, which truncates a scale between 1 and 1000, and rounds any other to one digit.
@pytest.mark.parametrize(
    ("label", "values", "bound"),
    [
        ("10^{-2}L", (3, 0.7), "9.5 times as large, or 5% smaller"),
        ("10^{-9}L40_{xray }", (3e-7, 7e-8), "9.5 times"),
        ("10^{+3}L", (3e5, 7e4), "9.5 times"),
        ("100~L", (3e4, 7e3), "1% larger"),
        ("10~L", (3e3, 700), "10% larger"),
    ],
)
@pytest.mark.parametrize("between", ["\t", " "])
def test_a_power_of_ten_in_a_label_is_applied_with_its_bound(read, label, values, bound, between):
    with pytest.warns(AnisoWarning, match=f"multiplied L40_xray by .*may be up to {bound}.*log.param"):
        points = read({"c__1.txt": MONTEPYTHON.replace("\t", between), "c_.paramnames": labelled(label)})
    assert points == list(zip(values, (1, 2), strict=True))


@pytest.mark.parametrize("line", ["L40_xray ; 10^{-2}L", "L40_xray ,10^{-2}L", 'L40_XRAY "10^{-2}L"'])
def test_a_separator_or_quote_does_not_hide_a_labels_scale(read, line):
    with pytest.warns(AnisoWarning, match="by 0.01"):
        assert read({"c__1.txt": MONTEPYTHON, "c_.paramnames": f"{line}\nA_vcb A"}) == [(3, 1), (0.7, 2)]
    with pytest.raises(InputError, match="is ambiguous"):
        read({"d.txt": MONTEPYTHON, "d.paramnames": f"{line}\nA_vcb A"})


@pytest.mark.filterwarnings("ignore:.*multiplied")
@pytest.mark.parametrize(
    ("chain", "names", "label", "scale", "others"),
    [
        ("c__1.txt", "c_.paramnames", "1~L", 1.5, []),
        ("c__1.txt", "c_.paramnames", "5~L", 5.5, []),
        ("c__1.txt", "c_.paramnames", "10^{+}L", 0.97, []),
        ("chain_NS__accepted.txt", "chain_NS_.paramnames", "", 0.01, []),
        ("NS/run-.txt", "NS/run.paramnames", "", 0.01, []),
        ("PC/run.txt", "PC/run.paramnames", "", 0.01, []),
        ("PC/run__2.txt", "PC/run__2.paramnames", "", 0.01, []),
        ("PC/run.txt", "PC/run.paramnames", "L", 0.01, ["PC/run.arguments"]),
        ("run-.txt", "run.paramnames", "", 0.01, ["run.arguments"]),
    ],
)
def test_a_lost_scale_is_refused_until_the_log_is_back(read, tmp_path, chain, names, label, scale, others):
    files = {chain: MONTEPYTHON, names: f"L40_xray {label}\nA_vcb"} | dict.fromkeys(others, "")
    with pytest.raises(InputError, match="MontePython divides L40_xray by a scale") as refusal:
        read(files)
    assert f"log.param at {tmp_path / 'log.param'}." in str(refusal.value)
    points = read(files | {"log.param": LOG.format(scale)})
    assert np.allclose(points, [(300 * scale, 1), (70 * scale, 2)], rtol=1e-14, atol=0)


def test_labelled_names_in_a_folder_called_pc_need_no_log(read):
    assert read({"PC/run.txt": MONTEPYTHON, "PC/run.paramnames": labelled("L")}) == [(300, 1), (70, 2)]


@pytest.mark.parametrize(
    ("plain", "spaced"),
    [(" = ", "\t=\t"), (" = ", "="), ("\ndata", "\n\tdata"), (", ", "\t,\t"), ("[", " [ ")],
)
def test_any_white_space_in_the_log_gives_the_same_scale(read, plain, spaced):
    log = LOG.format(0.01).replace(plain, spaced)
    with pytest.warns(AnisoWarning, match=r"multiplied L40_xray by 0\.01\."):
        points = read({"c__1.txt": MONTEPYTHON, "c_.paramnames": labelled("L"), "log.param": log})
    assert points == [(3, 1), (0.7, 2)]


@pytest.mark.parametrize(
    ("chain", "names", "label"),
    [
        (
            "2026-01-31_5000__12.txt",
            "2026-01-31_5000_.paramnames",
            "10^{-2}L",
        ),  # the label of a scale of 5e-2
        ("chain_NS__accepted.txt", "chain_NS_.paramnames", ""),
        ("NS/run-.txt", "NS/run.paramnames", ""),
        ("PC/run_equal_weights.txt", "PC/run.paramnames", ""),
    ],
)
def test_the_scale_in_montepythons_log_is_applied(read, chain, names, label):
    with pytest.warns(AnisoWarning, match=r"multiplied L40_xray by 0.05\. .*log.param\.$"):
        points = read({chain: MONTEPYTHON, names: labelled(label), "log.param": LOG.format("5e-2")})
    assert points == [(15, 1), (3.5, 2)]


def test_a_log_is_only_for_montepythons_chains(read):
    files = {"c_.paramnames": labelled("L"), "c.paramnames": labelled("L"), "log.param": LOG.format("1./3")}
    assert read({"c_1.txt": MONTEPYTHON} | files) == [(300, 1), (70, 2)]
    with pytest.raises(InputError, match=r"log\.param gives no number as the scale of L40_xray"):
        read({"c__1.txt": MONTEPYTHON})
    with pytest.warns(AnisoWarning, match="scales are not applied"):
        assert read({"c__2.txt": f"# weight logL L40_xray A_vcb\n{MONTEPYTHON}"}) == [(300, 1), (70, 2)]


@pytest.mark.parametrize(
    "label",
    [
        "10^{-2}L",
        "100~L",
        "5~L",
        "10^9 L",
        r"100\theta",
        "L/10^{38}",
        r"L\,[10^{2}]",
        r"{\rm{ln}}(L)",
        r"\log_{10}L",
    ],
)
def test_a_scale_in_another_chain_is_ambiguous(read, label):
    with pytest.raises(InputError, match=r"c\.paramnames: the label .* is ambiguous"):
        read({"c_1.txt": MONTEPYTHON, "c.paramnames": labelled(label)})


@pytest.mark.parametrize(
    ("name", "label"),
    [
        ("L40_xray", r"L_X/10^{40}\,[erg/s]"),
        ("L40_xray", "10^{-40}L"),
        ("h_fid", "H_0/100"),
        ("epsstar", r"f_{*,10}(10^{10}M_\odot)"),
        ("Mc", r"M_c\,\left[M_{\odot}\right]"),
        ("Mc", r"M_c/\text{M}_\odot"),
    ],
)
def test_a_label_that_is_no_scale_leaves_the_values_alone(read, name, label):
    names = labelled(label, name) + "As9* 10^9 A_s\n"
    assert read({"c.txt": "1 7 0.5 2 2.1", "c.paramnames": names}) == [(0.5, 2)]


@pytest.mark.parametrize("label", [r"E_0\,[\mathrm{keV}]", "E_0/keV", "E_0 (keV)"])
def test_a_unit_in_a_label_is_checked(read, label):
    with pytest.raises(InputError, match="for E0_xray, which must be in eV"):
        read({"c.txt": MONTEPYTHON, "c.paramnames": labelled(label, "E0_xray")})


NESTED = {
    "pc.txt": "0.5 15 {}",
    "pc_equal_weights.txt": "1 15 {}",
    "pc_prior.txt": "1 15 {}",
    "pc_dead-birth.txt": "{} -7.5 -1e30",
    "pc_phys_live.txt": "{} 7.5",
    "pc_phys_live-birth.txt": "{} 7.5 6",
    "mn-.txt": "0.5 15 {}",
    "mn-post_separate.dat": "\n\n0.5 15 {}",
    "mn-post_equal_weights.dat": "{} 7.5",
    "mn-ev.dat": "{} 7.5 -3 1",
    "mn-phys_live.points": "{} 7.5 1",
    "mn-dead-birth.txt": "{} 7.5 -0.179769313486231571+309 -3 1",
    "mn-phys_live-birth.txt": "{} 7.5 6 1",
    "mn_dead-birth.txt": "{} 7.5 6 -3 1",
    "mn_phys_live.points": "{} 7.5 1",
}


@pytest.mark.parametrize(("name", "row"), NESTED.items(), ids=NESTED)
def test_each_file_of_polychord_and_multinest_gives_the_parameters(read, tmp_path, name, row):
    row = row.format("  0.100000000000000E+001  0.180000000000000E+001  0.100000000000000E+000")
    for root in {name[:2], name[:3] if name[0] == "m" else "pc", name.partition(".")[0]}:
        assert read({name: row, f"{root}.paramnames": NAMES}) == [(1, 1.8, 0.1)]
        (tmp_path / f"{root}.paramnames").unlink()


@pytest.mark.parametrize("name", ["prev.dat", "x_dead.txt", "x_phys_live.txt"])
def test_a_weighted_chain_whose_name_ends_as_a_nested_one(read, name):
    assert read({name: "2 7 1 1.8 0.1", f"{name[:-4]}.paramnames": NAMES}) == [(1, 1.8, 0.1)]


DEAD = np.random.default_rng(0).uniform(0.1, 1, (30, 3)).round(3)
LOG_L = np.linspace(0.5, 9, len(DEAD))  # positive, so that a shifted column would pass for a parameter


def columns(*parts):
    return "".join(" ".join(f"{value:.14E}" for value in row) + "\n" for row in np.column_stack(parts))


@pytest.mark.parametrize("root", ["pc", "pc_dead"])
def test_polychords_dead_points_start_with_the_likelihood(read, root):
    with_rejected = np.where(np.arange(len(DEAD)) % 7 == 6, 0, LOG_L)
    for likelihood in (LOG_L, LOG_L[::-1], with_rejected):
        points = read({"pc_dead.txt": columns(likelihood, DEAD), f"{root}.paramnames": NAMES})
        assert np.array_equal(points, DEAD)


@pytest.mark.parametrize(
    "rows",
    [
        columns(DEAD, LOG_L),
        columns(DEAD, LOG_L).replace("E", "D"),
        columns(DEAD, LOG_L).replace(".", ",").replace(" ", ";"),
        columns(DEAD, LOG_L[::-1]),
        columns(DEAD, np.random.default_rng(1).permutation(LOG_L)),
        columns(np.sort(DEAD, axis=0), LOG_L),
        columns(DEAD[:1], LOG_L[:1]),
    ],
    ids=["as written", "Fortran", "decimal commas", "reversed", "shuffled", "both ends sorted", "one row"],
)
def test_nestchecks_dead_points_are_refused_for_the_file_with_births(read, rows):
    """The layouts are those of write_run_output in nestcheck's write_polychord_output.py."""
    with pytest.raises(InputError, match=r"or the last, as nestcheck does\. Give pc_dead-birth\.txt"):
        read({"pc_dead.txt": rows, "pc.paramnames": NAMES})
    assert np.array_equal(read({"pc_dead-birth.txt": columns(DEAD, LOG_L, LOG_L - 1)}), DEAD)


def test_a_word_among_dead_points_is_refused_with_its_line(read):
    with pytest.raises(InputError, match="line 1: epsstar must be a single number"):
        read({"pc_dead.txt": "7.5 1 1.8 x", "pc.paramnames": NAMES})


def test_nestchecks_equal_weights_are_refused_for_their_missing_column(read):
    with pytest.raises(InputError, match="4 values under 5 names"):
        read({"pc_equal_weights.txt": columns(-2 * LOG_L, DEAD), "pc.paramnames": NAMES})


@pytest.mark.parametrize(
    "rows",
    ["1 1.8 0.1 -7.5 -1e30", "-1 1.8 0.1 7.5 6", "".join(f"1.5 1.8 0.1 {n + 2} {n}\n" for n in range(10))],
)
def test_renamed_dead_points_are_refused(read, rows):
    with pytest.raises(InputError, match=r"pc\.txt: .*whose parameters come first"):
        read({"pc.txt": rows, "pc.paramnames": NAMES})


def test_a_sorted_chain_is_not_taken_for_dead_points(read):
    rows = "".join(f"1 7 1 {n + 2} 0.1\n" for n in range(10))
    assert read({"c.txt": rows, "c.paramnames": NAMES}) == [(1, n + 2, 0.1) for n in range(10)]


def test_a_chain_with_no_names_or_too_few_is_refused(read):
    with pytest.raises(InputError, match=r"line 1: expected a header.*keep its \.paramnames"):
        read({"pc_dead.txt": "7.5 1 1.8"})
    with pytest.raises(InputError, match=r"line 1: 5 values under 4 names.*pc\.paramnames is this chain's"):
        read({"pc_dead.txt": "7.5 1 1.8 0.1 4", "pc.paramnames": NAMES})


@pytest.mark.parametrize("kind", ["MCMCSamples", "NestedSamples", "Samples"])
@pytest.mark.parametrize("index", [True, False])
def test_anesthetics_csv_is_read_and_its_labels_are_checked(read, kind, index):
    make = getattr(pytest.importorskip("anesthetic"), kind)
    points = [(3, 1), (4, 2.5), (5, 3)]
    more = {
        "MCMCSamples": {"weights": [1, 2, 1], "logL": -np.arange(3.0)},
        "NestedSamples": {"logL": np.arange(3.0), "logL_birth": np.array([-np.inf, -np.inf, 0])},
    }.get(kind, {})

    def saved(labels):
        return {
            "a.csv": make(points, columns=["L40_xray", "A_vcb"], labels=labels, **more).to_csv(index=index)
        }

    for labels in (None, {"L40_xray": "$L_{X,40}$", "A_vcb": "$A$"}, {"A_vcb": "$A$"}):
        assert read(saved(labels)) == points
    with pytest.raises(InputError, match=r"line 2: the label .* is ambiguous"):
        read(saved({"L40_xray": "$10^{-2}L$", "A_vcb": "$A$"}))


def test_rows_of_values_or_units_are_not_taken_for_labels(read):
    assert read({"a.csv": ",A_vcb\nlabels,1\nother,2"}) == [(1,), (2,)]
    assert read({"a.csv": ",Mturn_fixed\nlabels,$M$\n0,\n1,1e8"}) == [(None,), (1e8,)]
    with pytest.raises(InputError, match="for E0_xray, which must be in eV"):
        read({"a.csv": "E0_xray\n$keV$\n500"})
