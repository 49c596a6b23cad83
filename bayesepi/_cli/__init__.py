"""The command line. Each module in `commands` defines one command, a function of the module's name."""

import importlib
import os
import pkgutil
import sys
from collections.abc import Sequence
from importlib.metadata import version
from typing import Annotated

import typer

from .._messages import InputError, quietly
from . import commands
from .options import with_option_groups
from .terminal import as_flags


def main(arguments: Sequence[str] | None = None) -> None:
    os.environ.setdefault("MPLBACKEND", "Agg")
    try:
        with quietly():  # the commands print the notes themselves
            application()(arguments, prog_name="bayesepi")
    except (InputError, OSError) as error:
        print(f"Error: {as_flags(str(error))}", file=sys.stderr)
        sys.exit(2)


def application() -> typer.Typer:
    app = typer.Typer(
        no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None
    )
    app.callback()(_about)
    for module in pkgutil.iter_modules(commands.__path__):
        command = getattr(importlib.import_module(f"{commands.__name__}.{module.name}"), module.name)
        app.command()(with_option_groups(command))
    return app


def _show_version(wanted: bool) -> None:
    if wanted:
        print(version("bayesepi"))
        raise typer.Exit


def _about(
    _: Annotated[bool, typer.Option("--version", callback=_show_version, help="Show the version.")] = False,
) -> None:
    """How fast a disease is spreading, when that changed, how sure that is and what comes next."""
