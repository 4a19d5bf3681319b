"""The part of a reprocessing that runs in a worker process."""

import gc
import logging
import os
import pickle
import re
import threading
import time
import traceback
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

from geo_ishai.core import notices
from geo_ishai.core.cache import CACHE_VARIABLE
from geo_ishai.core.errors import DEBUG_VARIABLE, ConfigurationError, describe_failure
from geo_ishai.core.notices import collected_warnings, warn
from geo_ishai.core.satellites import USER_PLATFORMS_VARIABLE
from geo_ishai.core.version import __version__
from geo_ishai.operations.slot import run_job
from geo_ishai.processing.job import Job, Progress
from geo_ishai.reprocess.report import Outcome

# The command reports a slot's warnings. Without any handler, Python would print them from the worker too.
notices.logger.addHandler(logging.NullHandler())
logging.getLogger("matplotlib").addHandler(logging.NullHandler())

# netCDF and HDF5 are not thread-safe, and one process may hold several workers or serve several runs.
_ONE_SLOT = threading.Lock()
_abandoned_runs: set[str] = set()

# Without the command's mirrors a worker would ask the public servers. Keys stay behind: a cluster may lack TLS.
_FOR_FETCHING = re.compile(r"GEO_ISHAI_(\w+_URL|FETCH_TIMEOUT)|AWS_ENDPOINT_URL(_S3)?")


class _Abandoned(BaseException):
    """Unwinds a slot, so that it leaves no partial file."""


def shared_environment() -> dict[str, str]:
    """The variables that a worker takes from the command, with folders that mean the same in any working directory."""
    folders = {name: os.environ.get(name) for name in (USER_PLATFORMS_VARIABLE, CACHE_VARIABLE)}
    shared = {name: str(Path(folder).absolute()) for name, folder in folders.items() if folder}
    shared |= {name: value for name, value in os.environ.items() if _FOR_FETCHING.fullmatch(name)}
    return {USER_PLATFORMS_VARIABLE: "", DEBUG_VARIABLE: os.environ.get(DEBUG_VARIABLE, "")} | shared


def process(release: str, run: str, pickled_job: bytes, environment: Mapping[str, str]) -> Outcome | None:
    """Make one slot; None if its run was abandoned. Only a worker that can make no slot at all raises."""
    if release != __version__:
        raise ConfigurationError(f"it has release {__version__}, not {release}")
    job: Job = pickle.loads(pickled_job)

    def stop_if_abandoned(*_: int) -> None:
        if run in _abandoned_runs:
            raise _Abandoned

    with _ONE_SLOT, _variables(environment):
        try:
            stop_if_abandoned()
            return attempt(job, stop_if_abandoned)
        except _Abandoned:
            return None


def attempt(job: Job, progress: Progress | None = None) -> Outcome:
    """Make one slot in this process. A failure is its outcome."""
    import dask

    with (
        dask.config.set(scheduler="synchronous"),  # on a worker, satpy's graphs would otherwise go to the cluster
        warnings.catch_warnings(action="ignore"),  # those of libraries, as in the command
        collected_warnings() as said,
    ):
        start = time.perf_counter()
        try:
            made = run_job(job, progress=progress)
            outcome = Outcome(
                slot=job.slot,
                status="skipped" if made.kept else "made",
                message="the earlier product is the better" if made.kept else "",
                files=tuple(map(str, made.files)),
                quality=round(float(made.quality), 2),
                completeness=round(float(made.completeness), 2),
            )
        except Exception as error:
            if os.environ.get(DEBUG_VARIABLE):
                warn(f"where it failed:\n{traceback.format_exc()}")
            outcome = Outcome(job.slot, "failed", *describe_failure(error))
        gc.collect(1)  # the cycles of one slot hold its arrays, and the collector is set to come seldom
        return replace(outcome, seconds=round(time.perf_counter() - start, 3), warnings=tuple(said))


def abandon(run: str) -> None:
    """Have this process drop the run's slot after its present block."""
    _abandoned_runs.add(run)


@contextmanager
def _variables(values: Mapping[str, str]) -> Iterator[None]:
    before = {name: os.environ[name] for name in values if name in os.environ}
    os.environ.update(values)
    try:
        yield
    finally:
        for name in values.keys() - before.keys():
            del os.environ[name]
        os.environ.update(before)
