"""The cache of compiled programs, and the compiler's hint."""

import os
import subprocess
import sys
from functools import partial
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpyro.infer.util import log_density

import bayesepi as be
from bayesepi_inference.programs import Program, padded_length
from bayesepi_inference.programs.compiler import _FOR_THE_HINT, _for_a_cpu, compiler
from bayesepi_inference.programs.keeping import kept
from bayesepi_models.loops import fused


@pytest.fixture
def uncached(tmp_path, monkeypatch):
    """As in a new process, whose cache would lie in `tmp_path`."""
    monkeypatch.setenv("BAYESEPI_CACHE", str(tmp_path / "cache"))
    for name in "HOME", "USERPROFILE":
        monkeypatch.setenv(name, str(tmp_path))
    before = jax.config.jax_compilation_cache_dir
    jax.config.update("jax_compilation_cache_dir", None)
    yield
    jax.config.update("jax_compilation_cache_dir", before)


@pytest.mark.skipif(os.name != "posix", reason="Windows has no such modes")
def test_only_a_private_folder_is_used(uncached, tmp_path):
    (folder := tmp_path / "cache/programs").mkdir(parents=True)
    folder.chmod(0o777)
    with pytest.raises(be.InputError, match="Others can write"):
        be.use_cache()
    assert jax.config.jax_compilation_cache_dir is None
    folder.rmdir()
    assert be.use_cache() == folder and folder.stat().st_mode & 0o077 == 0


def test_where_files_have_no_owner_only_the_home_folder_is_used(uncached, tmp_path, monkeypatch):
    monkeypatch.delattr(os, "getuid", raising=False)
    with monkeypatch.context() as elsewhere, pytest.raises(be.InputError, match="outside your home"):
        elsewhere.setenv("BAYESEPI_CACHE", f"{tmp_path}-shared")
        be.use_cache()
    assert be.use_cache() == tmp_path / "cache/programs"


@pytest.mark.slow
def test_a_program_that_takes_priors_is_the_same_in_every_process():
    script = """
import jax, numpyro.distributions as dist
from bayesepi_inference.programs import Program
from bayesepi_inference.programs.ordering import ordered
priors = dist.LogNormal(0.0, 2.0), dist.Beta(2.0, 6.0), dist.Gamma(3.0, 4.0)
program = Program(lambda priors: sum(x.mean for x in priors))
assert abs(program(priors) - 2.718282**2 - 1) < 1e-5
print(program.jitted((), "cpu", stacked=False).lower(ordered(priors)).as_text())
"""
    texts = {
        subprocess.check_output([sys.executable, "-c", script], env=os.environ | {"PYTHONHASHSEED": seed})
        for seed in "123"
    }
    assert len(texts) == 1


def test_a_cache_that_jax_has_already_stays(uncached, tmp_path):
    jax.config.update("jax_compilation_cache_dir", str(tmp_path / "theirs"))
    assert be.use_cache() == tmp_path / "theirs" and not (tmp_path / "cache").exists()


@pytest.mark.slow
def test_another_process_loads_a_program_and_a_damaged_one_changes_no_answer(uncached, tmp_path):
    script = """
import jax, numpy as np, bayesepi as be
from bayesepi_inference.programs import Program
be.use_cache()
jax.config.update("jax_persistent_cache_min_compile_time_secs", 0)
events = []
jax.monitoring.register_event_listener(lambda event, **_: events.append(event))
assert Program(jax.lax.linalg.cholesky)(4 * np.eye(3))[0, 0] == 2
print("compiled" if "/jax/compilation_cache/cache_misses" in events else "loaded")
"""
    environment = {name: x for name, x in os.environ.items() if name != "JAX_COMPILATION_CACHE_DIR"}
    run = partial(subprocess.check_output, [sys.executable, "-c", script], env=environment, text=True)
    assert [run().strip() for _ in range(2)] == ["compiled", "loaded"]
    for entry in (tmp_path / "cache/programs").glob("*-cache"):
        entry.write_bytes(entry.read_bytes()[:99])
    assert run().strip() == "compiled"


@pytest.mark.slow
def test_a_command_says_nothing_of_a_cache_that_it_cannot_add_to(uncached, tmp_path):
    (folder := tmp_path / "cache/programs").mkdir(mode=0o700, parents=True)
    (folder / "half-written-cache").touch()  # JAX fails for want of the file that should go with it
    line = [
        sys.executable,
        "-m",
        "bayesepi",
        "phases",
        "example:simulated",
        "--point",
        "--out",
        tmp_path / "out",
    ]
    assert "cache" not in subprocess.run(line, capture_output=True, text=True, check=True).stderr


def hinted(program):
    return "small_call" in program.lower(np.ones(3)).as_text()


def test_the_hint_comes_with_its_options_or_not_at_all(monkeypatch):
    monkeypatch.setitem(_FOR_THE_HINT, "an_option_that_is_gone", "")
    lacking = _for_a_cpu.__wrapped__()
    assert not lacking.hint and not lacking.options.keys() & _FOR_THE_HINT.keys()
    monkeypatch.undo()
    monkeypatch.setenv("BAYESEPI_XLA_HINT", "0")
    assert not _for_a_cpu.__wrapped__().hint


def test_only_our_own_programs_for_a_cpu_get_the_hint():
    def double(x):
        return fused(lambda y: 2 * y, x)

    assert hinted(Program(double).jitted((), "cpu", stacked=False)) == compiler("cpu").hint
    assert not hinted(Program(double).jitted((), "gpu", stacked=False))
    assert not hinted(jax.jit(double))


def test_a_gpu_is_asked_only_for_repeatable_answers():
    assert compiler("gpu").options == {"xla_gpu_exclude_nondeterministic_ops": True}


def test_a_users_own_jit_and_grad_run_over_the_model(x64):
    model = be.Renewal(be.datasets.baltimore(), be.GenerationInterval.gamma(2.6, 1.5)).numpyro_model()
    parts = model.outbreak.model
    shape = parts.days, len(parts.sites)
    given = dict.fromkeys(parts.free, 0.1) | {"event": np.zeros(shape, int), "start": np.zeros(parts.size)}
    slope = jax.jit(jax.grad(lambda x: log_density(model, (), {}, given | {"shocks": x})[0]))(np.zeros(shape))
    assert np.isfinite(slope).all() and slope.any()


@pytest.mark.slow
def test_another_process_does_not_even_trace_one_of_ours(uncached, tmp_path):
    """The quick posterior calls LAPACK, which such a process has to link for itself."""
    script = """
import sys, bayesepi as be
from bayesepi_inference.programs import Program
be.use_cache()
traced, jitted = [], Program.jitted
Program.jitted = lambda *given, **how: traced.append(1) or jitted(*given, **how)
model = be.Renewal(be.datasets.baltimore()[:40], be.GenerationInterval.gamma(2.6, 1.5))
total = (model.fit(penalty=100) if sys.argv[1:] else model.approximate()).to_frame().sum().sum()
print(bool(traced), total)
"""
    environment = {name: x for name, x in os.environ.items() if name != "JAX_COMPILATION_CACHE_DIR"}

    def run(*arguments):
        return subprocess.check_output([sys.executable, "-c", script, *arguments], env=environment, text=True)

    first, fit = run(), run("fit")
    assert first.startswith("True") and run() == first.replace("True", "False")
    for entry in (tmp_path / "cache/programs/bayesepi").iterdir():
        entry.write_bytes(entry.read_bytes()[:-99])
    assert [run("fit"), run("fit")] == [fit, fit.replace("True", "False")]


def test_a_users_own_code_is_never_kept(uncached, tmp_path):
    class Mine:
        pass

    jax.config.update("jax_compilation_cache_dir", str(tmp_path))
    for function, about in (lambda: 0, ()), (padded_length, Mine), (padded_length, (partial(be.use_cache),)):
        assert kept(function, about, jax.devices("cpu")[0], lambda name: name) == "program"
    assert not list(tmp_path.iterdir())


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux limits a process's memory maps")
def test_compiled_code_is_let_go_before_the_memory_maps_run_out(monkeypatch):
    def maps():
        return len(Path("/proc/self/maps").read_bytes().splitlines())

    program = Program(lambda x: jnp.sin(x).cumsum())
    for size in range(2, 22):
        program(np.ones(size))
    crowded = maps()
    monkeypatch.setattr("bayesepi_inference.programs._MOST_MAPS", crowded - 10)
    assert program(np.zeros(1)) == 0 and maps() < crowded - 20
    assert program(np.ones(2))[1] == pytest.approx(2 * np.sin(1))
