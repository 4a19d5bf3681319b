"""The `geo-ishai` command. Subcommands load when they are called, so that `--help` needs no science."""

import gc
import importlib
import os
import sys
from collections.abc import Sequence
from typing import Any, NoReturn, cast

import click

from geo_ishai.cli.reporting import guarded
from geo_ishai.core.memory import tune_memory
from geo_ishai.core.version import __version__

# name: module and attribute
_COMMANDS = {
    "now": "now:command",
    "ishai": "products:ishai",
    "gii": "products:gii",
    "fth": "products:fth",
    "fetch": "fetch:command",
    "reprocess": "reprocess:command",
    "fth-average": "fth_average:command",
    "fth-homogenise": "fth_homogenise:command",
    "fth-fit": "fth_fit:command",
    "plot": "plot:command",
    "doctor": "doctor:command",
    "init": "init:command",
    "demo": "demo:command",
    "simulate": "tables:simulate",
    "indices": "tables:indices",
    "bias": "bias:command",
    "train": "train:command",
    "validate": "validate:command",
    "verify": "verify:command",
    "compare": "compare:command",
    "add-platform": "add_platform:command",
}

# satpy, xarray and dask import these if they are there, which takes half a second, and no slot needs them.
_NOT_FOR_ONE_SLOT = ("distributed", "pint", "jinja2", "imageio", "scipy.fftpack")
_OBJECTS_OF_ONE_SLOT = 1_000_000  # more than it makes, so that it ends before the collector first searches them


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(_COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in _COMMANDS:
            return None
        module, attribute = _COMMANDS[cmd_name].split(":")
        command: click.Command = getattr(importlib.import_module(f"geo_ishai.cli.{module}"), attribute)
        return command

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        return super().parse_args(ctx, _with_product(args))


def _with_product(args: list[str]) -> list[str]:
    """A slot first means iSHAI, and so does one of its options."""
    own_options = ("-h", "--help", "--version")
    is_slot = args and (args[0][:1].isdigit() or args[0].lower() == "latest")
    if is_slot or (args and args[0].startswith("-") and args[0] not in own_options):
        return ["ishai", *args]
    return args


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110})
@click.version_option(__version__, prog_name="geo-ishai")
def cli() -> None:
    """Clear-air humidity and instability from geostationary imagers.

    \b
    With a slot as the first argument it runs iSHAI:
      geo-ishai YYYY-MM-DDThh:mm:00Z region.cfg model.cfm
    For today's map of a place, with nothing set up:
      geo-ishai now 35.2,-97.4

    \b
    Exit codes: 0 done, 1 internal fault, 2 bad arguments or configuration, 3 input not there (yet),
    4 damaged or unusable input, 5 failed write, 6 some slots of a reprocessing failed.
    """


def main(arguments: Sequence[str] | None = None) -> NoReturn:
    """The installed command."""
    # The work is split over threads of our own; a pool in BLAS would only slow the start.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    if arguments is None:
        tune_memory()
    typed = list(sys.argv[1:] if arguments is None else arguments)
    if arguments is None and _with_product(typed)[:1] in (["ishai"], ["gii"], ["fth"]):
        for name in _NOT_FOR_ONE_SLOT:
            sys.modules.setdefault(name, cast(Any, None))  # as if it were not installed
        gc.set_threshold(_OBJECTS_OF_ONE_SLOT)
    sys.exit(guarded(lambda: cli.main(typed, "geo-ishai", standalone_mode=False, obj=typed), "--json" in typed))
