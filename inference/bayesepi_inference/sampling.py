"""Run NumPyro's MCMC in blocks, chains side by side, until the draws have converged."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any, NamedTuple

import jax
import numpy as np
from numpy.typing import NDArray
from numpyro.infer import MCMC, Predictive
from numpyro.infer.mcmc import MCMCKernel

from . import progress
from .diagnostics import HEADLINE_ESS, MIN_ESS, Diagnostics, diagnose
from .programs import Program, Settings, execute, random_keys, stack

Draws = dict[str, NDArray]
Watch = Callable[[Draws], Iterable[NDArray]]
BLOCK = 250  # draws a compiled call; warm-up and sampling share the one program
GROWTH = 1.5  # how much longer the chains get after a failed check
LIMIT = 24  # by default, chains grow to at most this many times `draws`
_PATIENCE = 5  # from this many times `draws` on, they stop if at their pace the limit would not do


class Chains(NamedTuple):
    draws: Draws  # each (chain, draw, ...)
    diagnostics: Diagnostics
    length: int  # draws made by each chain, before thinning to those kept


def run_chains(
    make_kernel: Callable[..., MCMCKernel],
    data: Any,
    *,
    watch: Watch,
    headline: Watch | None = None,
    seed: int,
    chains: int,
    draws: int,
    max_draws: int | None = None,
    warmup: int = 500,
    thinning: int = 1,
    options: Mapping[str, Any] | None = None,
    extra_fields: tuple[str, ...] = (),
) -> Chains:
    """Sample with `make_kernel(**options)`, whose model takes the pytree `data` as its one argument.

    `make_kernel` is a class or a module-level function and `options` are hashable, since they key the
    compiled program. The kernel's state has a field `rng_key`. While the arrays that `watch` picks, and by a
    stricter rule those of `headline`, have not converged, the chains go on up to `max_draws` each, and are
    thinned evenly back to `draws`.
    """
    warm_blocks = -(-warmup // (BLOCK * thinning))
    settings = {
        "make_kernel": make_kernel,
        "options": tuple(sorted((options or {}).items())),
        "warmup": warm_blocks * BLOCK * thinning,
    }

    def blocks() -> Iterator[Draws]:
        states = _start.each([(key, data) for key in random_keys(seed, chains)], **settings)
        while True:
            calls = [(state, data) for state in states]
            results = _advance.each(calls, thinning=thinning, extra_fields=extra_fields, **settings)
            states = [state for state, _ in results]
            yield stack([block for _, block in results])

    return until_converged(blocks(), warm_blocks, watch, headline, draws, max_draws)


def until_converged(
    source: Iterator[Draws],
    warm_blocks: int,
    watch: Watch,
    headline: Watch | None,
    draws: int,
    max_draws: int | None,
) -> Chains:
    """The `source` gives a `BLOCK` of every chain's draws at a time."""
    limit = LIMIT * draws if max_draws is None else max_draws
    blocks: list[Draws] = []
    done, length, stride = 0, draws, 1
    while True:
        while BLOCK * len(blocks) < length:
            progress.report("Sampling", done, warm_blocks - (-length // BLOCK))
            block, done = next(source), done + 1
            if done > warm_blocks:
                blocks.append(_every(stride, block))
        kept = _evenly(blocks, draws, length)
        diagnostics = diagnose(watch(kept), headline(kept) if headline else (), kept.get("diverging"))
        # Longer chains mend neither divergences nor too few kept draws.
        enough = diagnostics.mixed and (diagnostics.precise or diagnostics.draws < HEADLINE_ESS)
        hopeless = length >= _PATIENCE * draws and diagnostics.min_ess * limit / length < MIN_ESS / 2
        if enough or hopeless or length >= limit:
            progress.report("Sampling", done, done)
            return Chains(kept, diagnostics, length)
        length = min(limit, BLOCK * int(np.ceil(GROWTH * length / BLOCK)))
        if length >= 2 * stride * draws:  # so that memory does not grow with the chains
            blocks, stride = [_every(2, block) for block in blocks], 2 * stride


def check_start(kernel: str, rng_key: jax.Array) -> None:
    """For the kernels that users run themselves."""
    if not jax.config.jax_enable_x64:  # type: ignore[attr-defined]
        raise RuntimeError(f"{kernel} needs float64: run it inside `with jax.enable_x64(True):`.")
    if rng_key.ndim > (rng_key.dtype == np.uint32):
        raise ValueError(f"{kernel} takes chain_method='sequential' or 'parallel'.")


def normals(key: jax.Array, *shape: int) -> jax.Array:
    return jax.random.normal(key, shape, np.float32).astype(float)  # ample, and much cheaper


def prior_draws(model: Callable[[], Any], count: int, seed: int) -> Draws:
    return execute(jax.jit(Predictive(model, num_samples=count)), (random_keys(seed, 1)[0],))


def _every(stride: int, block: Draws) -> Draws:
    return {name: np.ascontiguousarray(values[:, ::stride]) for name, values in block.items()}


def _evenly(blocks: list[Draws], count: int, length: int) -> Draws:
    """`count` of the stored draws, spread over the first `length` that were made."""
    joined = {name: np.concatenate([block[name] for block in blocks], axis=1) for name in blocks[0]}
    stored = max(next(iter(joined.values())).shape[1] * length // (BLOCK * len(blocks)), count)
    return {
        name: values[:, np.linspace(0, stored - 1, count).round().astype(int)]
        for name, values in joined.items()
    }


@Program
def _start(key: jax.Array, data: Any, *, make_kernel: Callable, options: Settings, warmup: int) -> Any:
    return make_kernel(**dict(options)).init(key, warmup, None, (data,), {})


@Program
def _advance(
    state: Any,
    data: Any,
    *,
    make_kernel: Callable,
    options: Settings,
    warmup: int,
    thinning: int,
    extra_fields: tuple[str, ...],
) -> tuple[Any, dict[str, jax.Array]]:
    kernel = make_kernel(**dict(options))
    mcmc = MCMC(
        kernel, num_warmup=warmup, num_samples=BLOCK * thinning, thinning=thinning, progress_bar=False
    )
    # A kernel adapts while its own counter is below `warmup`, so the first blocks are the warm-up.
    mcmc.post_warmup_state = state
    mcmc.run(state.rng_key, data, extra_fields=extra_fields)
    extras = mcmc.get_extra_fields()
    return mcmc.last_state, mcmc.get_samples() | {name: extras[name] for name in extra_fields}
