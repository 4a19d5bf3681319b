"""`geo-ishai init`: an empty `$SAFNWC` tree with the shipped configuration files."""

import shlex
from pathlib import Path

import click

from geo_ishai.core.atomic import atomic_path
from geo_ishai.core.errors import WriteError
from geo_ishai.core.resources import shipped

_FOLDERS = (
    "import/Sat_data",
    "import/NWP_data",
    "export/CMA",
    "export/iSHAI",
    "export/GII",
    "export/FTH",
    "export/LOG",
)


@click.command()
@click.argument("folder", type=click.Path(path_type=Path))
def command(folder: Path) -> None:
    """Lay out a $SAFNWC tree with templates. Files that are there already are kept."""
    for name in _FOLDERS:
        try:
            (folder / name).mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise WriteError(f"cannot make the folder {folder / name}: {error.strerror}") from error
    templates = [*shipped("cfm_templates").glob("*.cfm"), *shipped("regions").glob("*.cfg")]
    new = [template for template in templates if not (folder / "config" / template.name).exists()]
    for template in new:
        with atomic_path(folder / "config" / template.name) as partial:
            partial.write_bytes(template.read_bytes())
    click.echo(
        f"Wrote {len(new)} region and model files to {folder / 'config'}, and kept {len(templates) - len(new)}.\n"
        "Put imagery in import/Sat_data, forecasts in import/NWP_data and cloud masks in export/CMA. Then:\n"
        f"  export SAFNWC={shlex.quote(str(folder.absolute()))}\n"
        "  geo-ishai doctor SLOT Europe.cfg ishai_seviri_p.cfm"
    )
