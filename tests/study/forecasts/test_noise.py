"""The errors that users bring: tables, arrays and 21cmSense's HDF5 files."""

import inspect
import json
import re
import shutil
import textwrap
from pathlib import Path

import mcfit
import numpy as np
import pandas as pd
import pytest
from support import one_notice

import zeus21_aniso as za
from zeus21_aniso.cli import main
from zeus21_aniso.cli.arguments import parser
from zeus21_aniso.models.request import requested
from zeus21_aniso.study.forecasts.tabulated import Tabulated

Z, K = np.array([15.0, 18.0]), np.array([0.1, 0.2])
SIGMA = np.array([[1.0, 2.0], [3.0, 4.0]])  # (z, k)
BINS = np.array([[15, 15, 18, 18], [0.1, 0.2, 0.1, 0.2], [1, 2, 3, 4]])  # the same, as (z k sigma, bin)
FRAME = pd.DataFrame(BINS.T, columns=["z", "k", "sigma"])
H = 0.6781  # Zeus21's default h_fid, which the model paper keeps

pytestmark = [pytest.mark.usefixtures("no_zeus21"), pytest.mark.filterwarnings("ignore:Theory power")]


def columns(bins):
    return np.array([bins.z, bins.k, bins.sigma])


def bins_of(noise):
    return Tabulated(noise).bins(requested("paper", None).spectra())


def test_infinite_errors_and_bins_outside_are_left_out_with_one_notice(tmp_path):
    useless = "17.2,0.034,inf\n17.2,0.05,Infinity\n15,0.1,inf\n5,0.1,1\n15,3,1\n"
    (tmp_path / "noise.csv").write_text(FRAME.to_csv(index=False) + useless)
    result = one_notice(
        lambda: za.forecast(noise=tmp_path / "noise.csv"),
        r"3 of the 9 bins have an infinite error.* 2 bins lie outside the model \(10 ≤ z ≤ 35",
    )
    assert np.array_equal(columns(result), BINS)
    assert result.significance == za.forecast(noise=tuple(BINS)).significance


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("z,k,sigma\n15,0.1,1\n15,0.2,0", ", line 3: sigma must be a positive"),
        ("z,k,sigma\n15,0.1,-inf", ", line 2: sigma must be a positive"),
        ("z,k,sigma\n15,0.1,nan", " has no bin with k and a finite error"),
        ("z k sigma\n15 0.1 1\n15 0.2", ", line 3: 2 values under 3 names"),
        ("z,k,sigma,field\n15,0.1,3,A\n15,0.1,2.4,All\n15,0.1,4,B", ", line 3: .*count twice"),
        ("z,k,sigma\n15,,nan", " has no bin with k and a finite error"),
        ("z,k,sigma\n15,nan,0", " has no bin with k and a finite error"),
        ("z,k,sigma\n15,nan,1", ", line 2: k must be a positive"),
        ("z,k,sigma\n15,0.1,1O", ", line 2: sigma must be a number"),
        ("z,k,sigma,field\n15,0.1,1,A\n15,0.1,2,B\n15,0.1,3,a", ", line 4: .*repeated from .*line 2"),
        ("z,k,sigma,field\n15,0.1,1,1\n15,0.1,2,1.0", ", line 3: .*repeated from .*named field"),
        ("z,k,sigma,power\n15,0.1,1,946\n15,0.1,2,<1023", ", line 3: .*repeated from"),
        ("z,k,sigma,power\n15,0.1,1,946\n15,0.1,2,1023", ", line 3: .*repeated from"),
        ("z,k,sigma,note\n15,0.1,1,nan\n15,0.1,2,again", ", line 3: .*repeated from"),
        ("z,k,sigma,note\n15,0.1,1,again\n15,0.1,2,", ", line 3: .*repeated from"),
        ("model,z,k,sigma\nopt,15,0.1,1\npess,15,0.1,2", ", line 3: .*repeated from"),
        ("z,k,sigma\n15,inf,1", ", line 2: k must be a positive"),
        ("z,k,sigma\n15,,1", ", line 2: k must be"),
        ("z,k,sigma\n15,0.1,inf", " has no bin with k and a finite error"),
        ("z,k,sigma\n5,0.1,1\n9,0.2,1", " has no bin inside.* 5 ≤ z ≤ 9 and 0.1 ≤ k ≤ 0.2.* 10 ≤ z ≤ 35"),
        ("z,k,sigma\n15,0.1,1\n16,0.1,1\n15.0,0.10,2", ", line 4: .*repeated from .*line 2"),
        ("z,k,sigma\n15,0.1,1\n15.0000000001,0.100000001,1", ", line 3: .*repeated from .*line 2"),
        ("z,k,sigma\n15,0.1,1e-200", ", line 2: sigma must be .* at least 1e-30"),
        ("z,k [h/Mpc],sigma\n15,0.1,1", ", line 1: this gives 'h/Mpc' for k"),
        ("z,k,sigma\n,h/Mpc,mK^2\n15,0.1,1", ", line 2: this gives 'h/Mpc' for k"),
        ("z,k,sigma (mK)\n15,0.1,1", ", line 1: this gives 'mK' for sigma"),
        ("# z k sigma\n# wavenumbers in h Mpc^-1\n15 0.1 1", ", line 2: this gives 'h Mpc' for k"),
        ("Errors in K^2\nz,k,sigma\n15,0.1,1", r", line 1: this gives 'K\^2' for sigma"),
        ("```\nz,k,sigma\n15,0.1,1\n```\nk is in h/Mpc.", ", line 5: this gives 'h/Mpc' for k"),
        ("# note\nz,k,sgima\n15,0.1,1", ", line 2: the column sigma is missing"),
        ("z,k,K,sigma\n15,0.1,0.1,1", ", line 1: the column k is given twice"),
        ("0.1\t38.4\n0.2\t40.1", ", line 1: expected a header.*a file for each redshift"),
        ("inf\n0.58\n", ", line 1: expected a header.*a file for each redshift"),
        ("# k sigma\n0.1 38.4", ", line 1: the column z is missing.*a file for each redshift"),
    ],
)
def test_a_bad_noise_table_is_refused_with_its_line(tmp_path, text, message):
    (tmp_path / "noise.csv").write_text(text)
    with pytest.raises(za.InputError, match=f"noise.csv{message}"):
        bins_of(tmp_path / "noise.csv")


def test_the_manuals_example_stacks_one_file_for_each_redshift(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for z, sigma in zip(Z, SIGMA, strict=True):
        np.savetxt(f"errors_z{z}.txt", np.c_[K, sigma])
    names = {"np": np, "za": za, "Path": Path}
    exec(
        textwrap.dedent(re.search(r"stack the files::\n(.*?)Examples", inspect.getdoc(za.forecast), re.S)[1]),
        names,
    )
    assert np.array_equal(columns(names["result"]), BINS)
    assert np.array_equal(Tabulated("errors.txt").columns, BINS)


@pytest.mark.parametrize(
    "noise",
    [
        tuple(BINS),
        BINS.tolist(),
        BINS,
        BINS.T,
        (Z, K, SIGMA),
        FRAME,
        FRAME.to_records(),
        FRAME.to_dict("list"),
    ],
)
def test_every_layout_of_arrays_gives_the_same_bins(noise):
    assert np.array_equal(Tabulated(noise).columns, BINS)


def test_one_redshift_broadcasts_and_several_tables_are_stacked(tmp_path):
    assert np.array_equal(Tabulated({"Z": 15, "k": K, "sigma": SIGMA[0]}).columns, BINS[:, :2])
    FRAME[:1].to_csv(tmp_path / "a.csv")
    FRAME[1:].to_csv(tmp_path / "b.csv")
    assert np.array_equal(Tabulated(tmp_path / name for name in ("a.csv", "b.csv")).columns, BINS)
    with pytest.raises(za.InputError, match=r"repeated from .*a.csv, line 2"):
        Tabulated([tmp_path / "a.csv", tmp_path / "a.csv"])


def test_astropy_units_are_converted_or_refused():
    u, table = pytest.importorskip("astropy.units"), pytest.importorskip("astropy.table")
    little_h = pytest.importorskip("astropy.cosmology.units").littleh
    z, k, sigma = BINS
    given = {"z": z, "k": k * 1000 / u.Gpc, "sigma": sigma * 1e-6 * u.K**2}
    for noise in (given, table.Table(given), table.QTable(given), [list(item) for item in given.values()]):
        assert np.allclose(Tabulated(noise).columns, BINS, rtol=1e-12)
    for per_h in ({"k": k / H * little_h / u.Mpc}, {"k": list(k / H * little_h / u.Mpc)}):
        bins = bins_of(given | per_h)
        assert np.allclose(columns(bins), BINS, rtol=1e-12) and f"h, {H}" in bins.about["notes"][0]
    for name, wrong in (
        ("sigma", sigma * u.mK),
        ("k", k * u.Mpc),
        ("k", k / little_h / u.Mpc),
        ("z", z * u.MHz),
    ):
        with pytest.raises(za.InputError, match=f"noise: {name} must be"):
            Tabulated(given | {name: wrong})


EMPTY = "1 of the 4 bins are empty or NaN, and are left out."


@pytest.mark.parametrize("cell", ["", "nan", "NaN", "NA", "N/A", "#N/A", "--", "-", "None", "..."])
@pytest.mark.parametrize("sep", ",;\t")
def test_an_empty_bin_in_a_table_is_left_out(tmp_path, cell, sep):
    for names in (["sigma"], ["k", "sigma"]):
        frame = FRAME.copy()
        frame.loc[0, names] = np.nan
        frame.to_csv(tmp_path / "noise.csv", na_rep=cell, sep=sep, index=False)
        read = Tabulated(tmp_path / "noise.csv")
        assert np.array_equal(read.columns, BINS[:, 1:]) and read.notes == [EMPTY]


PADDING = "2 of the 6 bins are padding, with no k and an error of 0, and are left out."


@pytest.mark.parametrize("cell", ["nan", "NaN", "", "--"])
def test_padding_is_left_out_of_files_and_arrays(tmp_path, cell):
    k, sigma = np.array([[np.nan, *K], [*K, np.nan]]), np.array([[0, 1, 2], [3, 4, 0]])
    frame = pd.DataFrame({"z": Z.repeat(3), "k": k.ravel(), "sigma": sigma.ravel()})
    frame.to_csv(tmp_path / "noise.csv", na_rep=cell, index=False)
    masked = np.ma.array(np.nan_to_num(k), mask=np.isnan(k))
    for noise in (tmp_path / "noise.csv", frame, (Z, k, sigma), (Z, masked, sigma)):
        bins = bins_of(noise)
        assert np.array_equal(columns(bins), BINS) and bins.about["notes"] == [PADDING]


@pytest.mark.parametrize(
    ("z", "k", "remedies"),
    [
        (15, 1.67, {"k is in 1/Mpc", "precisionboost 2", "Rs_min"}),
        (15, 1e-5, {"k is in 1/Mpc"}),
        (8, 0.1, {"zmin"}),
        (50, 0.1, {"above 35"}),
    ],
)
def test_a_bin_outside_the_model_gets_only_the_remedies_that_apply(z, k, remedies):
    with pytest.raises(za.InputError, match="no bin inside") as refusal:
        bins_of(([z], [k], [1]))
    for message in (str(refusal.value), *bins_of(([z, 15], [k, 0.1], [1, 1])).about["notes"]):
        assert set(re.findall("k is in 1/Mpc|precisionboost 2|Rs_min|zmin|above 35", message)) == remedies


def test_the_advice_on_larger_k_agrees_with_mcfit(paper):
    def largest_k(radii, smallest=0.5):
        """Zeus21 has 45 radii for each unit of precisionboost, up to 2000 Mpc."""
        return mcfit.xi2P(np.geomspace(smallest, 2000, int(radii)), lowring=True).y.max()

    assert largest_k(45 * 1.2) == pytest.approx(paper.signal.k.max(), rel=1e-12)
    note = bins_of((15, [0.1, 1.67], [1, 1])).about["notes"][0]
    *boosts, (radius, reach) = np.array(re.findall(r"([\d.]+) reaches (?:at least )?([\d.]+)", note), float)
    assert len(boosts) == 2 and all(0 < largest_k(45 * boost) - k < 0.01 for boost, k in boosts)
    assert all(largest_k(radii) < 2 and largest_k(radii, radius) > reach for radii in range(45, 300))


def test_a_masked_or_nan_bin_is_left_out(tmp_path):
    table, u = pytest.importorskip("astropy.table"), pytest.importorskip("astropy.units")
    mask = SIGMA == 1
    masked = table.Table([*BINS[:2], table.MaskedColumn(BINS[2], mask=mask.ravel())], names=list(FRAME))
    masked["sigma"].unit = u.mK**2
    files = [tmp_path / kind for kind in ("ecsv", "ipac", "csv", "basic", "fixed_width")]
    for path in files:
        masked.write(path, format=f"ascii.{path.name}")
    for noise in (
        (Z, K, np.where(mask, np.nan, SIGMA)),
        (Z, K, np.ma.array(SIGMA, mask=mask)),
        (Z, K, [[None, 2], [3, 4]]),
        (Z, [[np.nan, 0.2], K], [[np.nan, 2], [3, 4]]),
        FRAME.astype("Float64").replace({"sigma": {1: pd.NA}}),
        masked,
        table.QTable(masked),
        *files,
    ):
        read = Tabulated(noise)
        assert np.array_equal(read.columns, BINS[:, 1:]) and read.notes == [EMPTY]


def test_each_redshift_may_have_its_own_k():
    table, u = pytest.importorskip("astropy.table"), pytest.importorskip("astropy.units")
    k, sigma = [np.array([0.15]), K], [np.array([5.0]), SIGMA[1]]
    in_kelvin = table.Table({"z": Z, "k": np.array(k, object), "sigma": np.array(sigma, object) / 1e6})
    in_kelvin["sigma"].unit = u.K**2
    for noise in (
        (Z, k, sigma),
        ([[15], [18, 18]], k, sigma),
        ([15, 16, 18], [[0.15], [], [0.1, 0.2]], [[5], [], [3, 4]]),
        (Z, np.array(k, object), np.array(sigma, object)),
        (Z, [row * 1000 / u.Gpc for row in k], sigma),
        pd.DataFrame({"z": Z, "k": k, "sigma": sigma}),
        in_kelvin,
    ):
        assert np.allclose(Tabulated(noise).columns, [[15, 18, 18], [0.15, 0.1, 0.2], [5, 3, 4]], rtol=1e-12)
    per_h = pytest.importorskip("astropy.cosmology.units").littleh / u.Mpc
    assert np.allclose(bins_of((Z, [row / H * per_h for row in k], sigma)).k, [0.15, 0.1, 0.2])
    as_long = pd.DataFrame({"z": Z, "k": [K, 2 * K], "sigma": list(SIGMA)})
    assert np.array_equal(Tabulated(as_long).columns[1], [0.1, 0.2, 0.2, 0.4])


@pytest.mark.filterwarnings("error::zeus21_aniso.AnisoWarning")
@pytest.mark.parametrize(
    ("name", "tags"), [("field", [1, 2, 3, 1]), ("pol", ["XX", "YY", "XY", "XX"]), ("sky", list("ABCA"))]
)
def test_a_bin_of_several_fields_is_combined(tmp_path, name, tags):
    frame = pd.DataFrame({name: tags, "z": 15, "k": [0.1, 0.1, 0.1, 0.2], "sigma": [3, 4, np.nan, 7]})
    for file, part in (("all", frame), ("a", frame[:1]), ("b", frame[1:])):
        part.to_csv(tmp_path / file, index=False)
    for noise in (frame, tmp_path / "all", [tmp_path / "a", tmp_path / "b"]):
        bins = bins_of(noise)
        assert np.allclose(columns(bins), [[15, 15], [0.1, 0.2], [2.4, 7]], rtol=1e-12)  # 1/hypot(1/3, 1/4)
        assert re.search(f"more than one {name}.* inverse variance", bins.about["notes"][-1])


def test_two_columns_tell_rows_apart_and_the_rest_are_not_used(tmp_path):
    rows = "".join(f"15,0.1,6,{field},{pol},9\n" for field in "AB" for pol in (-5, -6))
    (tmp_path / "noise.csv").write_text(f"z,k,sigma,Field,pol,power\n{rows}")
    read = one_notice(lambda: Tabulated(tmp_path / "noise.csv"), r"are used, and not power\.")
    assert np.allclose(read.columns.T, [[15, 0.1, 3]], rtol=1e-12) and "field or pol" in read.notes[0]


@pytest.mark.parametrize(
    ("noise", "message"),
    [
        (np.ones((3, 3)), "a row or a column"),
        (np.ones((5, 2)), r"the arrays \(z, k, sigma\)"),
        ((K, SIGMA[0]), r"the arrays \(z, k, sigma\)"),
        ([], r"the arrays \(z, k, sigma\)"),
        (([], [], []), "no bin"),
        ({"k": K, "error": K}, "z is missing in k, error"),
        ((Z, K, [1, 2, 3]), r"shapes \(2,\), \(2,\) and \(3,\)"),
        ((Z, K, [[1], [2, 3]]), r"lengths k \[1, 1\] and sigma \[1, 2\]"),
        ((Z, [[0.1, 0.2], [0.1]], [[1], [2, 3]]), r"lengths k \[2, 1\] and sigma \[1, 2\]"),
        (([15], [[0.1], K], [[1], K]), "for 1 redshifts"),
        (([Z, Z], [[0.1], K], [[1], K]), "Give each z a list of k"),
        ((15, [0.1, 0.1], [1, 2]), "bin 1: .*repeated from noise, bin 0"),
        ((Z, K, ["a", "b"]), "sigma must be a real number or an array of numbers"),
        ((Z, K, [1, -2]), "noise, bin 1: sigma must be a positive"),
    ],
)
def test_bad_arrays_are_refused(noise, message):
    with pytest.raises(za.InputError, match=message):
        Tabulated(noise)


@pytest.fixture(scope="module")
def written(tmp_path_factory):
    """A folder of files by 21cmSense itself, for seven dishes, and the finite bins of each."""
    py21cmsense = pytest.importorskip("py21cmsense")
    from astropy import units

    from zeus21_aniso.study.forecasts.sense import quiet_and_offline

    folder, bins = tmp_path_factory.mktemp("sense"), {}
    array = py21cmsense.Observatory(
        antpos=py21cmsense.hera(2), beam=py21cmsense.GaussianBeam(dish_size=14 * units.m)
    )
    for name, frequency, bandwidth, more in (
        ("a.h5", 78, 8, {}),
        ("b.h5", 101.3, 5, {}),
        (None, 62, 8, {"theory_model": py21cmsense.theory.Legacy21cmFAST()}),
    ):
        with quiet_and_offline():
            observation = py21cmsense.Observation(
                observatory=array,
                frequency=frequency * units.MHz,
                bandwidth=bandwidth * units.MHz,
                n_channels=16,
            )
            spectrum = py21cmsense.PowerSpectrum(observation=observation, **more)
            path, sigma = spectrum.write(name, direc=folder), spectrum.calculate_sensitivity_1d().value
        z = np.full(len(sigma), float(observation.redshift))
        bins[path.name] = np.array([z, spectrum.k1d.value * spectrum.cosmo.h, sigma])[:, np.isfinite(sigma)]
    return folder, bins


def test_21cmsenses_files_give_the_bins_that_it_computed(written, tmp_path, capsys):
    folder, bins = written
    command = ["forecast", "--noise", *(str(folder / name) for name in bins), "tutorial", "-o", str(tmp_path)]
    assert main(command) == 0
    assert re.search(r"62.000MHz.h5 is taken to be at z = 21.91.*infinite error", capsys.readouterr().err)
    found = json.loads((tmp_path / "forecast.json").read_text())
    assert found["snapshot"]["name"] == "tutorial"
    read = [found["bins"][name] for name in ("z", "k", "sigma")]
    assert np.allclose(read, np.concatenate(list(bins.values()), axis=1), rtol=1e-7, atol=0)


def test_the_redshift_is_read_from_a_files_name_or_refused(written, tmp_path):
    """62 MHz is z = 1420.406 / 62 - 1 = 21.91."""

    def redshift(source, name):
        return Tabulated(shutil.copy(written[0] / source, tmp_path / name)).columns[0, 0]

    for name in ("hera_z21.9.h5", "z21p9_8MHz.hdf5", "0.062GHz", "z21.9_62MHz.h5"):
        assert redshift("moderate_62.000MHz.h5", name) == pytest.approx(21.9, abs=0.01)
    for name in ("hera350.h5", "z10_62MHz.h5"):
        with pytest.raises(za.InputError, match="does not save the redshift"):
            redshift("moderate_62.000MHz.h5", name)


def test_version_2_hdf5_is_read_and_other_hdf5_is_refused(written, tmp_path):
    h5py = pytest.importorskip("h5py")
    path = shutil.copy(written[0] / "a.h5", tmp_path)
    with h5py.File(path, "a") as file:
        file.move("sample+thermal", "sample+thermal_noise")  # as 21cmSense 2 names it
    assert np.allclose(Tabulated(path).columns, written[1]["a.h5"], rtol=1e-7)
    with h5py.File(path, "a") as file:
        file.attrs["k_unit"] = "h/Mpc"
    with pytest.raises(za.InputError, match="gives k in h/Mpc"):
        Tabulated(path)
    h5py.File(path, "w").close()
    with pytest.raises(za.InputError, match="not a file of 21cmSense's"):
        Tabulated(path)


@pytest.mark.parametrize(
    ("line", "model", "noise"),
    [
        ("--noise a.csv tutorial", "tutorial", "a.csv"),
        ("--noise a.txt model.txt", "model.txt", "a.txt"),
        ("tutorial --noise a.h5 b.h5 c.HDF5", "tutorial", "a.h5 b.h5 c.HDF5"),
        ("--noise a.h5 b.h5 -o c.h5", "paper", "a.h5 b.h5"),
        ("--noise a.csv --noise b.csv", "paper", "a.csv b.csv"),
    ],
)
def test_the_command_line_tells_noise_files_from_the_model(line, model, noise):
    options = parser().parse_args(["forecast", *line.split()])
    assert (options.model, list(map(str, options.noise))) == (model, noise.split())
