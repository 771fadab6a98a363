"""A result does not depend on the calls that came before it."""

import itertools

import numpy as np
from support import assert_agree, assert_identical, change

import zeus21_aniso
from zeus21_aniso.engine.cache import clear_caches

ASTROPHYSICS = ({}, {"A_vcb": 1.2, "epsstar": 0.05}, {"A_vcb": 3.0, "beta_vcb": 3.0})
OPTIONS = ({}, {"xi_U": "isotropic", "velocity_term": "shell"})


def test_results_are_identical_in_any_order_of_cosmologies_and_astrophysics(host):
    arguments = [
        host.pipeline.arguments(host.parameters(name, **host.small | changes))[0]
        for name in ("paper", "tutorial")
        for changes in ASTROPHYSICS
    ]
    calls = list(itertools.product(arguments, OPTIONS))

    def run(index):
        args, options = calls[index]
        spectra = zeus21_aniso.Power_Spectra(*args, **options)
        assert spectra.aniso.engine == "series"
        return spectra

    alone = []
    for index in range(len(calls)):
        clear_caches()
        alone.append(run(index))
    assert min(change(*pair) for pair in itertools.combinations(alone, 2)) > 1e-4

    rng = np.random.default_rng(0)
    for _ in range(2):
        clear_caches()
        for index in rng.permutation(2 * len(calls)) % len(calls):
            assert_identical(run(index), alone[index])

    assert_agree(alone[-2], zeus21_aniso.Power_Spectra(*calls[-2][0], fast=False), 1e-9)
