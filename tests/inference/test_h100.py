"""XLA's GPU compiler takes every method's programs. `make test-h100` runs this; no card is needed.

The H100 is described by `gpu/h100_sxm.txtpb` among the data: a copy of the file of that name in openxla/xla.
"""

import re
from importlib.util import find_spec

import jax
import pytest
from jax.experimental import topologies

import bayesepi as be
from bayesepi._data.alike import alike_among
from bayesepi._methods.registry import METHODS
from bayesepi._methods.stacking import STACKERS
from bayesepi_inference import programs
from bayesepi_inference.programs.lanes import Machine
from bayesepi_inference.programs.ordering import ordered

pytestmark = [
    pytest.mark.slow,
    pytest.mark.skipif(not find_spec("jax_cuda12_plugin"), reason="`make test-h100` runs these"),
    pytest.mark.filterwarnings("ignore::bayesepi.ConvergenceWarning"),
]
COUNTS, SHORT = be.datasets.simulated()[:60], {"draws": 20, "max_draws": 20}
ARGUMENTS = {
    "Renewal": {"interval": be.GenerationInterval.gamma(4.8, 2.3)},
    "ContactTrend": {"population": 1e6},
    "FractionalUC": {"population": 1e6},
    "GrowthPhases": {},
    "HybridSIR": {"population": 1e6},
}
FIT_OPTIONS = {"ContactTrend": {"method": "l1"}}  # its default has no compiled code
CALLS = [
    ("Renewal", "approximate", {}),
    ("Renewal", "sample", SHORT | {"prior": "laplace"}),
    *((name, "sample", SHORT) for name in ARGUMENTS),
    *((name, "fit", FIT_OPTIONS.get(name, {})) for name in ARGUMENTS),
]


class Rehearsal:
    """A runner that compiles each program as it would for the card, and gets its answer from the CPU."""

    def __init__(self, card):
        self.device, self.cpu, self.built = card, programs._Immediately(), []
        self.on_host = self.cpu.on_host

    def compiled(self, program, settings, calls):
        self.built.append(
            program.compiled(settings, calls[0], self.device, len(calls) if calls[1:] else None)
        )
        return self.cpu.compiled(program, settings, calls)


@pytest.fixture(scope="module")
def h100(data):
    description = data("gpu/h100_sxm.txtpb").read_text()
    description = description.replace("collective_memory_granularity", "#")  # JAX 0.10 refuses this field
    return topologies.get_topology_desc(platform="cuda", target_config=description, topology="1x1x1").devices[
        0
    ]


def test_every_method_is_listed():
    assert {method.model.__name__ for method in METHODS.values()} == set(ARGUMENTS)


@pytest.mark.parametrize(("name", "call", "options"), CALLS)
def test_it_compiles(h100, name, call, options):
    model = getattr(be, name)(COUNTS, **ARGUMENTS[name])
    with programs.running_on(rehearsal := Rehearsal(h100)):
        getattr(model, call)(**options).forecast(7)
    assert rehearsal.built


@pytest.mark.parametrize(
    ("call", "options"), [("approximate", {}), ("sample", {"draws": 10, "max_draws": 10, "chains": 1})]
)
def test_the_regions_compile_in_lanes(h100, monkeypatch, call, options):
    built, usual = {}, Machine.compiled

    def also_for_the_card(machine, program, settings, one, device):
        built[program] = program.compiled(settings, one, h100, 53)
        return usual(machine, program, settings, one, device)

    monkeypatch.setattr(Machine, "compiled", also_for_the_card)
    with programs.running_on(Rehearsal(h100)):
        getattr(be.Regions({"a": COUNTS, "b": COUNTS}, **ARGUMENTS["Renewal"]), call)(**options)
    assert len(built) >= 3


def test_three_thousand_regions_of_a_fast_batch_fit_the_card_without_lu_or_the_host(h100):
    (alike,) = alike_among({"a": be.datasets.simulated()["cases"]})
    (stack,) = STACKERS[be.Renewal](alike, ARGUMENTS["Renewal"], {}, 1)
    one = jax.tree.map(lambda x: x[0, ...], ordered(stack.arrays))
    compiled = stack.program.compiled(tuple(stack.settings.items()), one, h100, 3000)
    usage = compiled.memory_analysis()
    assert usage.argument_size_in_bytes + usage.output_size_in_bytes + usage.temp_size_in_bytes < 3000 * 10e6
    calls = set(re.findall(r'custom_call_target="([^"]+)"', compiled.as_text()))
    assert calls and not any(re.search("getrf|lu_|callback", name) for name in calls)
