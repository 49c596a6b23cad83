"""A posterior is saved with its parts, so each needs a saved name."""

import subprocess
import sys

SCRIPT = """
import importlib, pkgutil
from dataclasses import fields

import bayesepi._methods.renewal.model_fields
import bayesepi_models
from bayesepi._results.schema import decode, encode
from bayesepi_models.parts import PARTS

for module in pkgutil.walk_packages(bayesepi_models.__path__, "bayesepi_models."):
    importlib.import_module(module.name)
for kind in PARTS:
    part = kind(**{field.name: field.name for field in fields(kind)})
    tree = encode(part)
    assert isinstance(tree, dict), f"{kind.__name__} has no saved name"
    assert type(decode(tree)) is kind and vars(decode(tree)) == vars(part), kind
"""


def test_every_part_is_saved_and_loaded_whatever_was_imported_first():
    done = subprocess.run([sys.executable, "-c", SCRIPT], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
