"""`geo-ishai demo`: the ordinary command on a simulated slot."""

import shlex
from pathlib import Path

import click

from geo_ishai.cli.products import ishai


@click.command()
@click.argument("folder", type=click.Path(path_type=Path))
@click.option("--platform", default="Meteosat-11", show_default=True, metavar="NAME", help="The satellite to imitate.")
def command(folder: Path, platform: str) -> None:
    """Write a simulated slot in FOLDER, run iSHAI on it, and compare with its truth."""
    from geo_ishai.core.times import iso_time
    from geo_ishai.outputs.nwc_layout import file_name
    from geo_ishai.simulation.demo import measure_skill, write_demo

    click.echo(
        f"Writing simulated imagery, cloud mask and GRIB in {folder}. A first run also compiles, for about a minute."
    )
    simulated = write_demo(folder, platform)
    scenario, satellite = simulated.scenario, simulated.image.platform
    arguments = [iso_time(scenario.slot), "region.cfg", "model.cfm", "--safnwc", str(folder)]
    for setting in (f"PLATFORM={satellite.name}", "COMPUTE_TOZ=1", "WRITE_OVERVIEW=1"):
        arguments += ["--set", setting]
    click.echo(shlex.join(["geo-ishai", *arguments]))
    ishai.main(arguments, standalone_mode=False, obj=arguments)

    product = folder / "export" / "iSHAI" / file_name("iSHAI", satellite, scenario.region_id, scenario.slot)
    click.echo("\nRMS error against the simulated truth. The scene shares our forward model and B, so it flatters us.")
    click.echo(f"{'':<14}{'forecast':>10}{'retrieval':>11}{'ratio':>7}{'within 1 sigma':>16}")
    for skill in measure_skill(simulated, product):
        click.echo(
            f"{f'{skill.name}, {skill.units}':<14}{skill.forecast:>10.2f}{skill.retrieval:>11.2f}"
            f"{skill.retrieval / skill.forecast:>7.2f}{skill.within_sigma:>16.0%}"
        )
    click.echo(f"\nProduct: {product}\nPicture: {product.with_suffix('.png')}")
