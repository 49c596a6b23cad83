"""The cache of compiled programs, and the compiler's hint."""

import os
import subprocess
import sys

import jax
import numpy as np
import pytest
from numpyro.infer.util import log_density

import bayesepi as be
from bayesepi_inference.programs import Program, cache
from bayesepi_inference.programs.compiler import _FOR_THE_HINT, compiler
from bayesepi_models.loops import fused


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setattr(cache, "_folder", None)
    monkeypatch.setenv("BAYESEPI_CACHE", str(tmp_path))
    theirs = jax.config.jax_compilation_cache_dir
    jax.config.update("jax_compilation_cache_dir", None)
    yield be.use_cache()
    jax.config.update("jax_compilation_cache_dir", theirs)


def factor(size=3):
    """As a new process would: the program remembers nothing. It calls LAPACK."""
    found = Program(jax.lax.linalg.cholesky)(4 * np.eye(size))
    np.testing.assert_array_equal(found, 2 * np.eye(size))


def test_a_kept_program_is_not_traced_again(folder, monkeypatch):
    factor()
    monkeypatch.setattr(Program, "jitted", None)
    factor()
    assert len(list(folder.iterdir())) == 1


@pytest.mark.parametrize(
    "damage", [lambda x: x[: len(x) // 2], lambda x: x[:99] + bytes(9) + x[108:], lambda _: b""]
)
def test_a_damaged_entry_is_replaced(folder, damage):
    factor()
    (entry,) = folder.iterdir()
    entry.write_bytes(damaged := damage(entry.read_bytes()))
    factor()
    assert entry.read_bytes() != damaged


def test_another_release_of_jax_has_entries_of_its_own(folder, monkeypatch):
    factor()
    monkeypatch.setattr(cache, "version", lambda _: "99")
    monkeypatch.setattr(cache, "_installation", cache._installation.__wrapped__)
    factor()
    assert len(list(folder.iterdir())) == 2


def test_the_entries_used_longest_ago_make_room(folder, monkeypatch):
    factor(2)
    (oldest,) = folder.iterdir()
    os.utime(oldest, (0, 0))
    monkeypatch.setattr(cache, "MOST_BYTES", 2.5 * oldest.stat().st_size)
    factor(3)
    factor(4)
    assert len(list(folder.iterdir())) == 2 and not oldest.exists()


@pytest.mark.skipif(os.name != "posix", reason="Windows keeps a user's folders private itself")
def test_only_a_private_folder_is_used(folder):
    assert folder.stat().st_mode & 0o077 == 0
    folder.chmod(0o777)
    with pytest.raises(be.InputError, match="Others can write"):
        be.use_cache()


@pytest.mark.slow
def test_two_processes_share_the_cache_and_a_third_loads_from_it(folder):
    script = """
import sys, jax, numpy as np, bayesepi as be
from bayesepi_inference.programs import Program
be.use_cache()
Program.jitted = None if sys.argv[1:] else Program.jitted
assert all(Program(jax.lax.linalg.cholesky)(4 * np.eye(size))[0, 0] == 2 for size in range(1, 9))
"""
    environment = {name: x for name, x in os.environ.items() if name != "JAX_COMPILATION_CACHE_DIR"}
    both = [subprocess.Popen([sys.executable, "-c", script], env=environment) for _ in range(2)]
    assert [process.wait() for process in both] == [0, 0] and len(list(folder.iterdir())) == 8
    subprocess.run([sys.executable, "-c", script, "loading"], env=environment, check=True)


def hinted(program):
    return "small_call" in program.lower(np.ones(3)).as_text()


def test_the_hint_comes_with_its_options_or_not_at_all(monkeypatch):
    monkeypatch.setitem(_FOR_THE_HINT, "an_option_that_is_gone", "")
    lacking = compiler.__wrapped__()
    assert not lacking.hint and not lacking.options.keys() & _FOR_THE_HINT.keys()
    monkeypatch.undo()
    monkeypatch.setenv("BAYESEPI_XLA_HINT", "0")
    assert not compiler.__wrapped__().hint


def test_only_our_own_programs_get_the_hint():
    def double(x):
        return fused(lambda y: 2 * y, x)

    assert hinted(Program(double).jitted((), stacked=False)) == compiler().hint
    assert not hinted(jax.jit(double))


def test_a_users_own_jit_and_grad_run_over_the_model(x64):
    model = be.Renewal(be.datasets.baltimore(), be.GenerationInterval.gamma(2.6, 1.5)).numpyro_model()
    scales = dict.fromkeys(("scale", "fade", "walk", "chance", "transmission", "dispersion", "effort"), 0.1)
    given = scales | {"event": np.zeros(92, int), "start": np.zeros(6)}
    slope = jax.jit(jax.grad(lambda x: log_density(model, (), {}, given | {"shocks": x})[0]))(
        np.zeros((92, 5))
    )
    assert np.isfinite(slope).all() and slope.any()
