"""A dask cluster for a reprocessing: one of our own on loopback, or the user's."""

import logging
import multiprocessing.resource_tracker
import os
import signal
import tempfile
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from types import ModuleType
from typing import Any

from geo_ishai.core.errors import DEBUG_VARIABLE, ConfigurationError, GeoIshaiError, import_extra
from geo_ishai.core.memory import tune_memory
from geo_ishai.core.threads import available_cores

_LOOPBACK = "127.0.0.1"
_CONNECT_SECONDS = 10
_CLOSE_SECONDS = 20
_BYTES_PER_WORKER = 4 * 2**30  # enough for a full disc
_SILENT = logging.CRITICAL + 1
_LOCAL_SETTINGS: dict[str, Any] = {
    "distributed.worker.multiprocessing-method": "spawn",  # a fork would inherit HDF5's state
    "distributed.scheduler.worker-ttl": None,  # a busy worker is not a dead one
    "distributed.worker.profile.enabled": False,
    "distributed.scheduler.http.routes": [],
    "distributed.worker.http.routes": [],
    # dask's default also makes malloc hand back, and fault in again, every block's arrays.
    "distributed.nanny.pre-spawn-environ": {"OPENBLAS_NUM_THREADS": 1},
}


def import_distributed() -> ModuleType:
    return import_extra("distributed", "cluster", "reprocessing")


def default_workers(threads: int) -> int:
    """As many as the cores and the memory allow. `threads` is THREADS, where 0 leaves the choice to us."""
    memory: int = import_distributed().system.MEMORY_LIMIT
    return max(min(available_cores() // max(threads, 1), memory // _BYTES_PER_WORKER), 1)


@contextmanager
def local_client(workers: int) -> Iterator[Any]:
    """A client of new worker processes, which join as they become ready and are gone afterwards."""
    distributed = import_distributed()
    import dask

    with ExitStack() as stack:
        stack.enter_context(_quiet_dask())
        try:
            scratch = stack.enter_context(tempfile.TemporaryDirectory(prefix="geo-ishai-", ignore_cleanup_errors=True))
            stack.enter_context(dask.config.set(_LOCAL_SETTINGS | {"temporary-directory": scratch}))
            with _interrupts_held():
                cluster = distributed.LocalCluster(
                    n_workers=0,
                    threads_per_worker=1,
                    processes=True,
                    host=_LOOPBACK,
                    # The scheduler opens an HTTP port even without a dashboard.
                    dashboard_address=f"{_LOOPBACK}:0",
                    scheduler_kwargs={"dashboard": False},
                    env={"TMPDIR": scratch},  # so that what a killed worker has unpacked goes too
                    memory_limit=0,  # dask would pause or kill a worker for memory that it cannot spill
                    silence_logs=logging.WARNING if os.environ.get(DEBUG_VARIABLE) else _SILENT,
                )
                stack.callback(_close, cluster)
            client = distributed.Client(cluster, set_as_default=False)
            stack.callback(_close, client)
            client.register_worker_callbacks(tune_memory)
            cluster.scale(workers)
        except (OSError, RuntimeError) as error:
            raise GeoIshaiError(f"cannot start a local cluster: {error}") from error
        yield client


@contextmanager
def remote_client(address: str) -> Iterator[Any]:
    """A client of an existing scheduler, which is left running."""
    distributed = import_distributed()
    with _quiet_dask():
        try:
            client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
        except Exception as error:  # what else may answer at an address fails in many ways
            cause = f"no answer in {_CONNECT_SECONDS} s" if isinstance(error, OSError) else str(error)
            raise ConfigurationError(
                f"cannot reach a dask scheduler at {address} ({cause}): check that it runs, and give tcp://HOST:PORT"
            ) from error
        try:
            yield client
        finally:
            _close(client)


def _close(client_or_cluster: Any) -> None:
    # A failure here must not hide how the run ended. Workers end by themselves when this process does.
    with suppress(Exception):
        client_or_cluster.close(timeout=_CLOSE_SECONDS)


@contextmanager
def _interrupts_held() -> Iterator[None]:
    """Threads started here, and their processes, never see Ctrl-C, which a terminal sends to all: we stop them."""
    if not hasattr(signal, "pthread_sigmask"):
        yield
        return
    multiprocessing.resource_tracker.ensure_running()  # started later, it would lift the mask
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


@contextmanager
def _quiet_dask() -> Iterator[None]:
    """What matters of its messages is said in our own."""
    if os.environ.get(DEBUG_VARIABLE):
        yield
        return
    names = [name for name in logging.root.manager.loggerDict if name.startswith(("distributed", "tornado", "asyncio"))]
    levels = {logger: logger.level for logger in map(logging.getLogger, names)}
    try:
        for logger in levels:
            logger.setLevel(_SILENT)
        with warnings.catch_warnings(action="ignore"):
            yield
    finally:
        for logger, level in levels.items():
            logger.setLevel(level)
