"""`geo-ishai simulate` and `geo-ishai indices`: the forward model and the indices for a table of columns."""

from pathlib import Path
from typing import Any

import click

from geo_ishai.core.errors import ConfigurationError

_PATH = click.Path(path_type=Path)
_OUTPUT = click.option("-o", "--output", type=_PATH, required=True, help="The netCDF file to write.")


@click.command()
@click.argument("table", type=_PATH)
@click.option("--platform", required=True, metavar="NAME", help="The satellite, such as Meteosat-11 or GOES-19.")
@_OUTPUT
@click.option("--jacobians", is_flag=True, help="Add Jacobians, on the 54 levels.")
@click.option(
    "--set", "overrides", multiple=True, metavar="KEY=VALUE", help="RTM and RTTOV_COEFFICIENTS choose your RTTOV."
)
def simulate(table: Path, platform: str, output: Path, jacobians: bool, overrides: tuple[str, ...]) -> None:
    """Simulate clear-sky brightness temperatures for a column table."""
    from geo_ishai import api
    from geo_ishai.settings.model import read_model

    rttov = read_model(None, overrides).rttov_file
    _write(api.simulate(table, platform, jacobians=jacobians, rttov_coefficients=rttov), table, output)


@click.command()
@click.argument("table", type=_PATH)
@_OUTPUT
@click.option("--extra", multiple=True, metavar="NAMES", help="Add some of cape,cin,tt,ko,mb, or all.")
@click.option("--set", "overrides", multiple=True, metavar="KEY=VALUE", help="EXTRA_INDICES does the same.")
def indices(table: Path, output: Path, extra: tuple[str, ...], overrides: tuple[str, ...]) -> None:
    """Compute precipitable water and stability indices for a column table."""
    from geo_ishai import api
    from geo_ishai.settings.model import read_model

    names = [*",".join(extra).replace(",", " ").split(), *read_model(None, overrides).extra_indices]
    _write(api.indices(table, extra=names), table, output)


def _write(result: Any, table: Path, output: Path) -> None:
    from geo_ishai.core.atomic import atomic_path

    if output.exists() and output.samefile(table):
        raise ConfigurationError(f"{output} is the input table, which would be lost: name another output")
    with atomic_path(output) as partial:
        result.to_netcdf(partial, engine="netcdf4")
