"""What dask runs first in each worker of our own cluster. It must stay quick to import."""

from geo_ishai.core.memory import tune_memory


def dask_setup(_worker: object) -> None:
    tune_memory()
