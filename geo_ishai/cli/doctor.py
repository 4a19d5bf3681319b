"""`geo-ishai doctor`: check the installation, and a slot's inputs and settings."""

from typing import Any

import click

from geo_ishai.cli.options import job_options
from geo_ishai.cli.reporting import be_quiet
from geo_ishai.core.errors import ConfigurationError


@click.command()
@click.argument("job", nargs=-1, metavar="[SLOT REGION MODEL]")
@click.option("--product", type=click.Choice(["ishai", "gii", "fth"], case_sensitive=False), default="ishai")
@job_options
def command(job: tuple[str, ...], product: str, overrides: tuple[str, ...], **places: Any) -> int:
    """Say what would be read, what is missing and which settings apply, without retrieving.

    With RTM RTTOV it compares RTTOV with the built-in model; without a slot that needs --set PLATFORM=NAME too.
    The exit code is that of the first problem found.
    """
    from geo_ishai.core.satellites import find_platform
    from geo_ishai.operations import doctor
    from geo_ishai.operations.configure import configure
    from geo_ishai.settings.folders import Folders
    from geo_ishai.settings.model import read_model

    if len(job) not in (0, 3):
        raise click.UsageError("give SLOT, REGION and MODEL, or none of them")
    be_quiet()
    folders = Folders.locate(**places)
    findings = doctor.examine_installation(folders)
    if job:
        findings += doctor.examine_job(configure(product, job[0], job[1], job[2], overrides, folders))
    elif rttov := (config := read_model(None, overrides)).rttov_file:
        if config.platform is None:
            raise ConfigurationError("to check RTTOV without a slot, name the satellite: --set PLATFORM=NAME")
        findings.append(doctor.examine_rttov(find_platform(config.platform), rttov))

    problems = [finding.problem for finding in findings if finding.problem]
    for finding in findings:
        click.echo(finding.topic)
        for line in (*finding.lines, *([f"PROBLEM: {finding.problem}"] if finding.problem else [])):
            click.echo(f"  {line}")
    click.echo(f"Problems found: {len(problems)}." if problems else "No problem found.")
    return problems[0].exit_code if problems else 0
