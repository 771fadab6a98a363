"""Units in comments, valid TOML, spreadsheets, and input that is too large."""

import zipfile

import numpy as np
import pytest

import zeus21_aniso as za
from zeus21_aniso.files.noise_table import read_noise_table
from zeus21_aniso.files.tomlfile import read_toml


def noise(tmp_path, above, header="z k sigma"):
    (tmp_path / "noise.txt").write_text(f"{above}\n{header}\n15 0.1 3\n", "utf-8")
    return read_noise_table(tmp_path / "noise.txt").columns


@pytest.mark.parametrize(
    "comment",
    [
        "# sigma is the error on P(k) in mK^2 Mpc^3",
        "# sigma is the error on P(k)",
        "# errors in mK² Mpc³",
        "# sigma: mK^2 (Mpc/h)^3",
        "# sigma in mK^2 h^-3 Mpc^3, k in 1/Mpc",
        "# units: 1/Mpc, mK**2 Mpc**3",
        "# noise in Mpc^3 mK^2",
        "# sigma is in mK",
        "# sigma in K^2",
        "# k in h/Mpc",
        "# k from 0.1 to 1 h/Mpc",
        "# k in 1/kpc",
        "Errors on P(k) [mK^2 Mpc^3]",
    ],
)
def test_another_unit_in_a_comment_is_refused(tmp_path, comment):
    with pytest.raises(za.InputError, match=r"line 1: this gives .* for (k|sigma), which must be in"):
        noise(tmp_path, comment)


@pytest.mark.parametrize(
    ("comment", "header"),
    [
        ("# HERA, wedge up to horizon + 0.1 h/Mpc", "z k [1/Mpc] sigma"),
        ("# HERA, wedge up to horizon + 0.1 h/Mpc", "z k sigma"),
        ("HERA, wedge up to horizon + 0.1 h/Mpc", "z k [1/Mpc] sigma"),
        ("# modes with k_par < 0.1 h/Mpc are cut", "z k [1/Mpc] sigma"),
        ("# sigma is the error on Δ² in mK^2", "z k sigma"),
        ("# Δ² = k³P/2π², with P in mK^2 Mpc^3; sigma in mK^2", "z k sigma"),
        ("# errors for receivers at 100 K, in a volume of 1e9 Mpc^3", "z k sigma"),
    ],
)
def test_a_unit_of_something_else_is_no_obstacle(tmp_path, comment, header):
    assert [column.item() for column in noise(tmp_path, comment, header).values()] == [15, 0.1, 3]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ('A_vcb = [1,10, "log"]', [1, 10, "log"]),
        ("A_vcb = [1,2, 3,4]", [1, 2, 3, 4]),
        ('A_vcb = "run–2−a.csv"', "run–2−a.csv"),
        ('A_vcb = "run–2.csv"\nother = True', "run–2.csv"),  # not valid TOML, but the name is quoted
        ('A_vcb = ["a,b", "c]"]', ["a,b", "c]"]),
        ('A_vcb = """x#y"""', "x#y"),
        ("A_vcb = 0x10", 16),
        ("A_vcb = [\n  1, # one\n  2,\n]", [1, 2]),
    ],
)
def test_valid_toml_is_read_as_it_stands(tmp_path, text, expected):
    for encoding in ("utf-8", "utf-8-sig", "utf-16"):
        (tmp_path / "model.toml").write_text(text, encoding)
        assert read_toml(tmp_path / "model.toml").data["A_vcb"] == expected


def test_a_spreadsheet_is_named(no_zeus21, tmp_path):
    with zipfile.ZipFile(tmp_path / "noise.xlsx", "w") as archive:
        archive.writestr("[Content_Types].xml", "<Types/>")
    with pytest.raises(za.InputError, match=r"spreadsheet.*\.xlsx.*as CSV"):
        za.forecast(noise=tmp_path / "noise.xlsx")


def test_a_grid_may_start_at_the_origin(no_zeus21):
    grid = {"z": 15, "kperp": np.array([0, 0.05])[:, None], "kpar": [0, 0.1, 0.2], "sigma": np.ones((2, 3))}
    with pytest.warns(za.AnisoWarning, match="1 of the 6 bins are at k = 0"):
        assert len(za.forecast(noise=grid, progress=False).k) == 5
    k = np.hypot(grid["kperp"], grid["kpar"])
    with np.errstate(invalid="ignore"):
        found = za.power(z=15, k=k, mu=grid["kpar"] / k)
    assert found[0, 0] == 0 and found[0, 1] == pytest.approx(za.power(z=15, k=0.1, mu=1))


TOO_LARGE = """
import resource, sys, time
resource.setrlimit(resource.RLIMIT_AS, (4 * 10**9,) * 2)
from pathlib import Path
import numpy as np, zeus21_aniso as za
Path("long.csv").write_text("z,k,sigma\\n" + "15,0.1,3\\n" * 5_000_000)
Path("deep.toml").write_text("A_vcb = " + "[" * 1000 + "]" * 1000)
Path("dotted.toml").write_text("A_vcb" + ".a" * 1000 + " = 1")
for n in range(1200):
    Path(f"{n}.toml").write_text(f'base = "{n + 1}.toml"')
many = np.broadcast_to(0.1, 10**10)
for call in (
    lambda: za.forecast(noise="long.csv"),
    lambda: za.forecast(noise=(15, many, many)),
    lambda: za.forecast(noise=(15, [0.1] * 2_000_000, [1.0] * 2_000_000)),
    lambda: za.power("deep.toml", z=15, k=0.1),
    lambda: za.power("dotted.toml", z=15, k=0.1),
    lambda: za.power("0.toml", z=15, k=0.1),
    lambda: za.scan({"grid": {"A_vcb": range(10**20)}}, "out"),
    lambda: za.scan({"sample": {"size": 2, "A_vcb": range(10**20)}}, "out"),
    lambda: za.power(z=np.linspace(15, 16, 10**5), k=np.linspace(0.1, 1, 10**5)),
    lambda: za.power(z=[15.0] * 10**5, k=[0.1] * 10**5),
    lambda: za.power(z=15, k=np.ones((10**5, 1)), mu=np.ones(10**5)),
):
    try:
        call()
    except za.InputError as error:
        print(error)
"""


def test_input_past_a_limit_is_refused_in_4_gb(standin, tmp_path):
    result = standin.python("-c", TOO_LARGE, cwd=tmp_path)
    expected = (
        ["1,000,000"] * 3 + ["32 deep"] * 2 + ["100 base", "1,000,000", "a range"] + ["GB can be had"] * 3
    )
    lines = result.stdout.splitlines()
    assert len(lines) == len(expected), result.stderr
    assert all(words in line for words, line in zip(expected, lines, strict=True))
