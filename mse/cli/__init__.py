"""The `mse` command. Each module of `commands` holds one thin function, `command`."""

import importlib
import logging
import os
import pkgutil
import sys
import warnings
from typing import Annotated

import typer

from mse._base.errors import InputError, MseWarning, RunError
from mse._base.memory import OUT_OF_MEMORY, is_out_of_memory
from mse._version import __version__
from mse.cli import commands


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"mse {__version__}")
        raise typer.Exit


def build_app() -> typer.Typer:
    app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None)

    @app.callback()
    def overview(
        version: Annotated[
            bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
        ] = False,
    ) -> None:
        """Which harvest rule keeps this stock safe and earns the most? Start with: mse run mackerel"""

    for module in pkgutil.iter_modules(commands.__path__):
        app.command(module.name)(importlib.import_module(f"{commands.__name__}.{module.name}").command)
    return app


def main(arguments: list[str] | None = None) -> None:
    """Run a command. The exit status is 0 for success, 2 for bad input and 1 when the work itself failed."""
    # Blocks are sized for one core's cache; threads inside the linear algebra only slow them down.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    log = logging.getLogger("mse")
    handler = logging.StreamHandler(sys.stderr)
    log.setLevel(logging.INFO)
    log.addHandler(handler)
    with warnings.catch_warnings():
        warnings.simplefilter("default", MseWarning)
        warnings.showwarning = _show_warning
        try:
            build_app()(arguments, prog_name="mse")
        except (InputError, RunError) as error:
            print(error, file=sys.stderr)
            sys.exit(2 if isinstance(error, InputError) else 1)
        except Exception as error:
            if not is_out_of_memory(error):
                raise
            print(OUT_OF_MEMORY, file=sys.stderr)
            sys.exit(1)
        finally:
            log.removeHandler(handler)


def _show_warning(message: Warning | str, *details: object, **more: object) -> None:
    print(f"Warning: {message}", file=sys.stderr)
