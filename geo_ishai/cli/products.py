"""`geo-ishai ishai`, `gii` and `fth`: one product for one slot."""

import json
from typing import Any

import click

from geo_ishai.cli.options import command_line, job_options, report_options
from geo_ishai.cli.reporting import be_quiet, log_to, progress_bar


def _command(product: str, summary: str) -> click.Command:
    @click.command(
        product, help=f"{summary}\n\nREGION and MODEL are paths, or names in config/ or among the shipped files."
    )
    @click.argument("slot")
    @click.argument("region")
    @click.argument("model")
    @job_options
    @click.option(
        "--wait", type=click.FloatRange(0, 86400), default=0, metavar="SECONDS", help="Wait this long for late inputs."
    )
    @click.option("--log", is_flag=True, help="Also log to a file in export/LOG, or in LOG under --output-dir.")
    @report_options
    def run(
        slot: str,
        region: str,
        model: str,
        overrides: tuple[str, ...],
        wait: float,
        log: bool,
        quiet: bool,
        as_json: bool,
        **places: Any,
    ) -> None:
        from geo_ishai import api
        from geo_ishai.core.times import parse_slot

        if quiet:
            be_quiet()
        folders, moment = api.Folders.locate(**places), parse_slot(slot)
        if log:
            # Named for what is known before any file is read, so that every failure is in it.
            log_to(folders.log_folder(moment) / f"S_NWC_LOG_{product}_{moment:%Y%m%dT%H%M%S}Z.log")
        with progress_bar("Retrieving", enabled=not quiet) as progress:
            done = api.write_slot(
                moment,
                region,
                model,
                product=product,
                settings=overrides,
                folders=folders,
                wait=wait,
                progress=progress,
                history=command_line(),
            )
        if as_json:
            click.echo(json.dumps({"status": "ok", "exit_code": 0} | done.as_json()))

    return run


ishai = _command("ishai", "Run iSHAI for one slot; the word ishai may be left out.")
gii = _command("gii", "Run GII for one slot: indices and ozone by optimal estimation.")
fth = _command("fth", "Compute free-tropospheric humidity for one slot.")
