"""Which device a fit runs on."""

import os
import subprocess
import sys
from types import SimpleNamespace

import jax
import pytest

import bayesepi as be
from bayesepi_inference.programs import Program

COUNTS, INTERVAL = be.datasets.simulated(), be.GenerationInterval.gamma(4.8, 2.3)
POINT = {"interval": INTERVAL, "point": True, "options": {"penalty": 50.0}}
CALLS = {
    "fit": lambda: be.Renewal(COUNTS, INTERVAL).fit(penalty=50.0),
    "backtest": lambda: be.backtest(be.Renewal, COUNTS, origins=1, **POINT),
    "batch": lambda: be.fit_many(be.Renewal, {"one": COUNTS}, lanes=2, **POINT),
}


@pytest.fixture
def used(monkeypatch):
    """JAX now prefers a card, as it does with CUDA. The platforms that programs are compiled for are noted."""
    (cpu, *_), compiled, platforms = jax.local_devices(backend="cpu"), Program.compiled, set()
    card = SimpleNamespace(platform="gpu", memory_stats=lambda: None)

    def noting(program, settings, call, device, *lanes):
        platforms.add(device.platform)
        return compiled(program, settings, call, cpu, *lanes)

    monkeypatch.setattr(jax, "local_devices", lambda backend=None: [cpu if backend == "cpu" else card])
    monkeypatch.setattr(Program, "compiled", noting)
    return platforms


@pytest.mark.parametrize(("call", "platform"), [("fit", "cpu"), ("backtest", "cpu"), ("batch", "gpu")])
def test_only_a_batch_goes_to_a_gpu_unasked(used, call, platform):
    CALLS[call]()
    assert used == {platform}


def test_a_batch_stays_on_the_cpu_if_asked(used):
    with be.on_device("cpu"):
        CALLS["batch"]()
    assert used == {"cpu"}


@pytest.mark.parametrize("name", ["cpu:7", "cpu:first", "abacus"])
def test_a_device_that_is_not_there_is_refused(run, tmp_path, name):
    with pytest.raises(be.InputError, match=f"no device '{name}'"), be.on_device(name):
        pass
    status, text = run("phases", "example:simulated", "--device", name, "--out", tmp_path)
    assert status == 2 and f"no device '{name}'" in text


@pytest.mark.slow
@pytest.mark.parametrize(
    ("command", "flags", "expected"),
    [
        ("rt", [], "{0} cpu"),
        ("rt", ["--device", "cpu:1"], "{1} None"),
        ("backtest", ["--device", "cpu:1", "--origins", "1"], "{1} None"),
        ("batch", ["--device", "cpu:1"], "{1} None"),
    ],
)
def test_a_command_uses_the_device_that_it_is_given_and_otherwise_opens_no_card(
    tmp_path, command, flags, expected
):
    script = """
import atexit, jax
from bayesepi._cli import main
from bayesepi_inference.programs import Program
used, compiled = set(), Program.compiled
Program.compiled = lambda self, how, call, device, *more: used.add(device.id) or compiled(self, how, call, device, *more)
atexit.register(lambda: print(used, jax.config.jax_platforms))
main()
"""
    environment = {name: x for name, x in os.environ.items() if name != "JAX_PLATFORMS"}
    environment["XLA_FLAGS"] = "--xla_force_host_platform_device_count=2"
    words = [command, "example:simulated", "--si-mean", "4.8", "--si-sd", "2.3", "--point", "--out", tmp_path]
    printed = subprocess.check_output(
        [sys.executable, "-c", script, *words, *flags], env=environment, text=True
    )
    assert printed.splitlines()[-1] == expected
