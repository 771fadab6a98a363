"""Everything that is done to Zeus21: turning the plugin on, and running its Power_Spectra corrected.

Some words that this folder uses:

- The *host* is the user's copy of Zeus21.
- A *sum* is one of the host's methods get_all_corrs_II, get_all_corrs_IIxIII and get_all_corrs_III. Each adds
  up the nonlinear correlation of the emission over all pairs of shells. Only the last has velocities in it.
- The *mode* is the choice of ξ_U: "exact", "isotropic" or "clipped".
- An *engine* computes a sum: "series" is our fast expansion, and "host" is Zeus21's own loops.
- The *velocity term* is the part of Δ²21 with no density in it. `steps.py`, one folder up, lists its forms.
- A *hook* is a wrapper that we put in the place of one of the host's methods.

The route of ``zeus21.Power_Spectra(...)`` after `enable`:

1. `switch.enable` records the choice in `choices.py`. On leaving `workers.changing`, `patches.update` hooks
   Zeus21's constructor, so the call arrives at `patches._power_spectra`.
2. `dispatch.settled` gives the settings. `run.Run.construct` runs Zeus21's constructor with each sum hooked,
   so the Pop III sum arrives at `Run.sum`, and then at `Run._pop_iii_on_spheres`.
3. `host/tables/eta.py` and `engine/eta.py` split Zeus21's table of ξ_η into ξ_η,∥ and ξ_η,⊥.
4. After `check.py`, `series.series_sum` calls `engine/series/sums.py`. The exact ξ_U enters as its Taylor
   coefficients c_m, in `Terms._velocity` of `engine/series/terms.py`. With the host engine it enters in
   closed form, in `loops.exact_kernel`. The public function `xi_U` is on neither route.

With ``velocity_term="full"``, step 2 arrives at `Run._pop_iii_on_shells`. There `host/tables/velocity.py`
reads the run, and `velocity_term` in `engine/velocity/term.py` computes the term. Steps 3 and 4 then give
only the part with density in it, and `added_power.py` hands both parts to Zeus21. After the constructor ends,
`Run.set_velocity_term` adds the gas's response to Δ²21.
"""
