"""The command line. Each module in `commands` defines one command, a function of the module's name."""

import atexit
import gc
import io
import os
import pkgutil
import sys
from collections.abc import Sequence
from importlib.metadata import version
from typing import Annotated

import typer

from bayesepi._base.messages import InputError, quietly
from bayesepi._methods.registry import METHODS

from . import commands
from .options import with_option_groups
from .plain_command import plain_command
from .terminal import refusal


def main(arguments: Sequence[str] | None = None) -> None:
    os.environ.setdefault("MPLBACKEND", "Agg")
    if arguments is None:  # the process is ours; searching the libraries' objects for garbage is wasted time
        gc.set_threshold(50_000)
        atexit.register(gc.freeze)
    for stream in sys.stdout, sys.stderr:  # a console's code page may lack the letters of a place's name
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    try:
        with quietly():  # the commands print the notes themselves
            application()(arguments, prog_name="bayesepi")
    except (InputError, OSError) as error:
        message = refusal(error, sys.argv[1:] if arguments is None else arguments)
        if isinstance(error, OSError) and error.filename and not error.filename2:
            message = f"{error.filename}: {error.strerror}."
        print(f"Error: {message}", file=sys.stderr)
        sys.exit(2)


def application() -> typer.Typer:
    app = typer.Typer(
        no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None
    )
    app.callback()(_about)
    found = {name: plain_command(name, method.title) for name, method in METHODS.items()}
    for module in pkgutil.iter_modules(commands.__path__):
        found[module.name] = pkgutil.resolve_name(f"{commands.__name__}.{module.name}:{module.name}")
    for name in sorted(found):
        app.command()(with_option_groups(found[name]))
    return app


def _show_version(wanted: bool) -> None:
    if wanted:
        print(version("bayesepi"))
        raise typer.Exit


def _about(
    _: Annotated[bool, typer.Option("--version", callback=_show_version, help="Show the version.")] = False,
) -> None:
    """How fast a disease is spreading, when that changed, how sure that is and what comes next."""
