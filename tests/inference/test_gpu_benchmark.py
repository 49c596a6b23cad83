"""`python -m benchmarks.gpu`, with a second CPU device in the card's place."""

import os
import re
import subprocess
import sys
from pathlib import Path

import jax
import numpy as np
import pandas as pd
import pytest

from benchmarks import gpu

BAND = pd.DataFrame(
    {"estimate": [np.nan, 1.0, 2.0], "lower": [np.nan, 0.5, 1.5], "upper": [np.nan, 1.5, 2.5]}
)


@pytest.mark.parametrize(
    ("card", "sampled", "same"),
    [
        (BAND + 1e-4, False, True),
        (BAND.assign(upper=BAND["upper"] + 0.01), False, False),
        (BAND + 0.1, True, True),
        (BAND + 0.3, True, False),
        (BAND.replace(1.0, np.nan), False, False),
        (BAND.fillna(1.0), True, False),
    ],
)
def test_a_wrong_or_missing_answer_is_caught(card, sampled, same):
    assert gpu.agree("it", card, BAND, sampled=sampled) is same


@pytest.mark.skipif(jax.default_backend() != "cpu", reason="there is a card")
def test_without_a_card_it_says_so(capsys):
    gpu.main()
    assert "no GPU" in capsys.readouterr().out


@pytest.mark.slow
@pytest.mark.lengthy
@pytest.mark.skipif(sys.platform != "linux", reason="as CUDA is")
def test_it_runs_at_a_tiny_size_without_the_packages_for_files_and_plots():
    script = """
import sys
absent = "arviz", "epiweeks", "holidays", "loky", "matplotlib", "netCDF4", "platformdirs", "pooch", "pyscipopt", "xarray"
sys.modules.update(dict.fromkeys(absent))
import functools, jax
from benchmarks import gpu
# The default posterior takes minutes to compile for two devices, and test_h100.py compiles it.
gpu.be.Renewal.sample = functools.partialmethod(gpu.be.Renewal.sample, prior="laplace")
assert gpu.measure(jax.devices()[1], sizes=(2, 3), days=60, lanes=2)
"""
    environment = os.environ | {
        "XLA_FLAGS": "--xla_force_host_platform_device_count=2",
        "JAX_PLATFORMS": "cpu",
    }
    printed = subprocess.check_output(
        [sys.executable, "-c", script], env=environment, text=True, cwd=Path(__file__).parents[2]
    )
    assert printed.count("agrees with the CPU") == 8
    assert re.findall(r"^(\d) regions, .* a second.* GB on the host", printed, re.M) == ["2", "3"]
