"""Storing finished chunks in an HDF5 file.

HDF5 copes badly with a write that fails, as on a full disk. So Python does the writing, and HDF5 never hears of one.
"""

import io
from collections.abc import Iterable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import h5py

Chunk = tuple[str, int, bytes]  # of a variable, from a line on


def store_chunks(path: Path, chunks: Iterable[Chunk]) -> None:
    """Into images that the file already has, whose chunks are as wide as they."""
    with ThreadPoolExecutor(1) as pool:  # on the main thread a signal's exception could cut a write short
        pool.submit(_store, path, chunks).result()


def _store(path: Path, chunks: Iterable[Chunk]) -> None:
    with _UnfailingFile(path, "r+") as stream:
        with h5py.File(stream, "r+") as file:
            images: dict[str, Any] = {}
            for name, line, data in chunks:
                if name not in images:
                    images[name] = file[name].id
                images[name].write_direct_chunk((line, 0), data)
                stream.raise_failure()
        stream.raise_failure()


class _UnfailingFile(io.FileIO):
    """Its first failure waits for `raise_failure`."""

    _failure: OSError | None = None

    def write(self, data: Any) -> int:
        whole = left = memoryview(data).cast("B")
        try:
            while left and not self._failure:
                left = left[super().write(left) :]
        except OSError as error:
            self._failure = error.with_traceback(None)  # which would keep a view of HDF5's memory
        return len(whole)

    def truncate(self, size: int | None = None) -> int:
        try:
            return super().truncate(size)
        except OSError as error:
            self._failure = self._failure or error
            return 0

    def raise_failure(self) -> None:
        if self._failure:
            raise self._failure
