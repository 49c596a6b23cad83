import os
from importlib import import_module
from pathlib import Path

import jax
import matplotlib
import pytest

import bayesepi as be
from bayesepi_inference.programs import make_room

matplotlib.use("Agg")
# The workers inherit this. Each has a core, and BLAS's threads would only wait for one another.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


def pytest_configure(config):
    """ArviZ's first import of a day writes a file, and two workers that did so at once would fail."""
    if not hasattr(config, "workerinput"):
        import_module("arviz")


def pytest_make_parametrize_id(val, argname):
    """The workers must agree on the names, but an archive's bytes hold the time at which it was made."""
    return argname if isinstance(val, bytes) else None


@pytest.fixture(scope="session")
def data():
    """A function from a name such as "rt/expected.json" to its path among the shared data."""

    def find(name):
        if not os.environ.get("BAYESEPI_DATA"):
            pytest.skip("BAYESEPI_DATA is not set, and this test needs the shared data")
        path = Path(os.environ["BAYESEPI_DATA"]) / name
        assert path.exists(), f"{path} is missing"
        return path

    return find


@pytest.fixture
def x64():
    """For tests that call JAX code directly; the product switches precision itself."""
    with jax.enable_x64(True):
        yield


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    import matplotlib.pyplot as plt

    plt.close("all")


@pytest.fixture(scope="module", autouse=True)
def _room_for_programs():
    """Some tests compile with JAX or NumPyro directly."""
    make_room()


@pytest.fixture(scope="session", autouse=True)
def _private_compilation_cache(pytestconfig):
    """One for all runs, workers and notebooks. Commands under test must not write to the user's."""
    os.environ["BAYESEPI_CACHE"] = str(pytestconfig.cache.mkdir("bayesepi"))
    os.environ["JAX_COMPILATION_CACHE_DIR"] = str(be.use_cache())
    os.environ["JAX_COMPILATION_CACHE_MAX_SIZE"] = str(jax.config.jax_compilation_cache_max_size)


@pytest.fixture
def run(capsys):
    """Run the command line in this process; returns the exit status and what it printed."""
    from bayesepi._cli import main

    def run(*arguments):
        with pytest.raises(SystemExit) as stop:
            main([str(argument) for argument in arguments])
        captured = capsys.readouterr()
        return stop.value.code or 0, captured.out + captured.err

    return run
