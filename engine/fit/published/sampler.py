"""NUTS chains on threads, stepped from Python so that they can report progress.

NumPyro's own warm-up learns a dense mass matrix from a few dozen draws of one chain, which can
shut off whole directions for good. Here it starts from the curvature at the mode, and is refined
twice from the draws of all chains together.
"""

from collections.abc import Callable, Collection, Mapping
from functools import partial
from itertools import count
from typing import Any

import jax
import numpy as np
from jax.flatten_util import ravel_pytree
from numpyro import handlers
from numpyro.distributions import biject_to
from numpyro.infer.hmc import hmc
from numpyro.infer.util import ParamInfo, constrain_fn, potential_energy

from engine.fit.chains import comparable_modes, find_mode, overdispersed_starts, run_on_threads
from engine.fit.recipe import Sampled, Sampling

_ROUNDS = 3  # of warm-up
_MAX_TREE_DEPTH = 7
_NUTS = {
    "dense_mass": True,
    "adapt_mass_matrix": False,
    "step_size": 0.05,
    "max_tree_depth": _MAX_TREE_DEPTH,
    "target_accept_prob": 0.95,
}


def sample(
    model: Callable[[], object],
    start: Mapping[str, Any],
    sampling: Sampling,
    progress: Callable[[int, int], None],
    held: Collection[str] = (),
) -> Sampled:
    """Draws of every one of a NumPyro model's sites.

    The search for the mode keeps the `held` sites at their starting values until the others fit.
    """
    key = jax.random.key(sampling.seed)
    flat, unravel = ravel_pytree(jax.jit(partial(_unconstrained, model))(start))
    energy = jax.jit(lambda z: potential_energy(model, (), {}, unravel(z)))
    value_and_gradient = jax.jit(jax.value_and_grad(energy))
    is_held = ravel_pytree({n: np.full(z.shape, n in held) for n, z in unravel(flat).items()})[0]
    (mode,) = comparable_modes(value_and_gradient, [find_mode(value_and_gradient, flat, is_held)])
    positions = overdispersed_starts(value_and_gradient, [mode], sampling)
    covariance = mode.root @ mode.root.T

    begin, advance = hmc(energy)
    step = jax.jit(advance)
    tuning = sampling.warmup // _ROUNDS
    steps = sampling.chains * (_ROUNDS * tuning + sampling.draws * sampling.thin)
    done = count(1)

    def run(length: int, state: Any, stepped: Callable[[], None]) -> list[np.ndarray]:
        path: list[tuple[np.ndarray, bool, float, bool]] = []
        while len(path) < length:
            state = step(state)
            # This also counts a trajectory that turned at just that length.
            is_cut = int(state.num_steps) == 2**_MAX_TREE_DEPTH - 1
            path.append((np.asarray(state.z), bool(state.diverging), float(state.energy), is_cut))
            stepped()
        return [np.array(column) for column in zip(*path, strict=True)]

    for round_ in range(1, _ROUNDS + 1):
        keys = jax.random.split(jax.random.fold_in(key, round_), sampling.chains)
        states = [
            begin(
                ParamInfo(z, *value_and_gradient(z)),
                tuning,
                inverse_mass_matrix=covariance,
                rng_key=k,
                **_NUTS,
            )
            for z, k in zip(positions, keys, strict=True)
        ]
        step(states[0])  # compile once, before the threads race to
        length = tuning + (sampling.draws * sampling.thin if round_ == _ROUNDS else 0)
        chains = run_on_threads(partial(run, length), states, lambda: progress(next(done), steps))
        paths, diverged, energies, cut = map(np.array, zip(*chains, strict=True))
        positions = paths[:, -1]
        pooled = np.concatenate(paths[:, tuning // 5 :])
        sample_weight = len(pooled) / (len(pooled) + 2 * len(flat))
        covariance = sample_weight * np.cov(pooled.T) + (1 - sample_weight) * covariance

    values = jax.jit(lambda z: constrain_fn(model, (), {}, unravel(z), return_deterministic=True))
    rows = [values(z) for z in np.concatenate(paths[:, tuning :: sampling.thin])]
    shape = sampling.chains, sampling.draws
    draws = jax.tree.map(lambda *x: np.reshape(x, shape + np.shape(x[0])), *rows)
    diverging = diverged[:, tuning:].reshape(*shape, -1).max(axis=2)
    cut_off = cut[:, tuning:].reshape(*shape, -1).sum(axis=2)
    return Sampled(draws, diverging, energies[:, tuning :: sampling.thin], sampling.thin, cut_off)


def _unconstrained(model: Callable[[], object], start: Mapping[str, Any]) -> dict[str, Any]:
    """Each site's starting value on the real line; 0 for those that `start` leaves out."""
    point = {}

    def choose(site: dict[str, Any]) -> Any:
        if site["type"] != "sample" or site["is_observed"]:
            return None
        name = site["name"]
        transform = biject_to(site["fn"].support)
        offset = transform.inv(start[name]) if name in start else 0
        point[name] = jax.numpy.zeros(site["fn"].shape()) + offset
        return transform(point[name])

    handlers.substitute(model, substitute_fn=choose)()
    return point
