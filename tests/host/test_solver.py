"""A user's run of CLASS is never made to compute again, and Zeus21's distances reach far enough."""

import os

import numpy as np
import pytest
from scipy.interpolate import interp1d
from support import ROOT

import zeus21_aniso as za

# Runs with the real classy, whose clean-up no shared answer can imitate.
CLEANED_UP = """
import gc, sys, warnings
import numpy as np, zeus21, zeus21_aniso as za
sys.path.insert(0, sys.argv[1])
from plain_zeus21 import ON_MAIN, cosmology
warnings.simplefilter("ignore")
make = cosmology(float(sys.argv[2]), omegac=0.11)
arguments = make()
solver = arguments[3] if ON_MAIN else arguments[1].ClassCosmo
survey = za.forecast(za.__path__[0] + "/data/paper.npz", noise=(15, [0.1, 0.2], [1, 1]), progress=False)

def outcome(call, expected=None):
    try:
        found = call()
    except za.HostError:
        return "refused"
    return "same" if np.array_equal(found, expected) else "wrong"

calls = [
    lambda: survey.predict(arguments),
    lambda: za.forecast(arguments, noise=(15, 0.1, 1), progress=False).stock,
    lambda: za.power(arguments, z=15, k=0.1, velocity_term="full"),
]
before = [call() for call in calls]
solver.struct_cleanup()
print("outcomes", *map(outcome, calls, before))

del arguments[-1].halos, make
za.engine.cache.clear_caches()
gc.collect()
print("outcomes", outcome(calls[2]))
solver.empty()
print("outcomes", *map(outcome, calls, before))
"""


def test_a_run_of_class_that_was_cleaned_up_gives_the_same_result_or_is_refused(host):
    code = "import zeus21_aniso.engine.cache\n" + CLEANED_UP
    result = host.python("-c", code, ROOT / "examples", host.script_boost, PYTHONPATH=str(host.folder))
    assert result.returncode == 0, result.stderr
    lines = [line.split()[1:] for line in result.stdout.splitlines() if line.startswith("outcomes")]
    cleaned, no_halos, emptied = lines
    assert cleaned == ["refused" if host.is_hack else "same"] * 3  # Zeus21 itself needs CLASS there
    assert no_halos == ["refused"] and emptied[1:] == ["refused"] * 2 and emptied[0] in ("same", "refused")


CURVED = """
import types, classy, numpy as np
from zeus21_aniso.host.tables.angles import background
for more in ({"Omega_k": 0.05}, {"Omega_k": -0.05}, {"Omega_Lambda": 0, "w0_fld": -0.8, "wa_fld": 0.2}):
    solver = classy.Class()
    solver.set(more)
    solver.compute(["background"])
    z = np.linspace(0, 1100, 10000)
    cosmo = types.SimpleNamespace(_ztabinchi=z, OmegaM=solver.Omega_m(), OmegaL=solver.Omega_Lambda())
    cosmo._chitab, cosmo._Hztab = solver.z_of_r(z)
    at = np.geomspace(0.5, 100, 32)
    expected = np.transpose([(solver.Hubble(z), (1 + z) * solver.angular_distance(z)) for z in at])
    solver.struct_cleanup()
    solver.empty()
    inputs = types.SimpleNamespace(cosmo=cosmo, solver=solver)
    print(np.abs(background(inputs)[1:] / expected - 1)[:, at > 4].max())
solver.compute(["background"])  # now it is of another cosmology
try:
    background(inputs)
except RuntimeError as error:
    print(type(error).__name__)
"""


def test_curvature_and_other_dark_energy_keep_their_background(no_zeus21):
    *errors, reused = no_zeus21.python("-c", CURVED, PYTHONPATH=os.curdir).stdout.split()
    assert len(errors) == 3 and max(map(float, errors)) < 1e-8 and reused == "HostError"


def test_a_named_model_runs_with_much_dark_matter_and_a_users_own_gets_the_cause(host):
    heavy = host.small | {"omegac": 0.2, "zmin": 20.0}
    assert np.all(za.power("paper", heavy, z=[21, 30], k=0.1, velocity_term="full") > 0)
    cosmology = host.pipeline.cosmology(host.parameters(**heavy))
    groups = host.pipeline.groups(host.parameters(**heavy))
    own = cosmology.cosmo
    kept, own.zfofRint = own.zfofRint, interp1d(own._chitab, own._ztabinchi)
    try:
        with pytest.raises(za.InputError, match=r"past z = 1100.*bounds_error = False"):
            za.power(lambda: host.pipeline.host.arguments(cosmology, groups), z=21, k=0.1)
    finally:
        own.zfofRint = kept
