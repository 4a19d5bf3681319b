"""Writing a document as netCDF-4.

The netCDF library compresses on one thread, and for a full disc that would take longer than the retrieval. So it only
lays out the file. Strips of the images are made and compressed on all threads, and stored as finished chunks.
"""

import zlib
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np
from isal import isal_zlib
from numpy.typing import NDArray

from geo_ishai.core.arrays import Integers
from geo_ishai.core.atomic import atomic_path
from geo_ishai.core.threads import blocks, map_in_order
from geo_ishai.kernels.compiled import kernel
from geo_ishai.outputs.chunks import store_chunks
from geo_ishai.outputs.document import Document, Variable

_PIXELS_PER_CHUNK = 400_000
_GLANCE = 211  # one pixel in this many nearly always shows that a chunk is not empty


def write_document(document: Document, path: Path, compression_level: int, threads: int) -> None:
    """The file appears whole under `path`, or not at all."""
    height, width = document.shape
    chunk = (min(max(_PIXELS_PER_CHUNK // width, 1), height), width)
    images = {name: variable for name, variable in document.variables.items() if callable(variable.values)}

    def encode(task: tuple[list[str], slice]) -> bytes | None:
        variable = images[task[0][0]]
        assert callable(variable.values)
        values = np.ascontiguousarray(variable.values(task[1]), dtype=variable.dtype)
        fill = variable.attributes.get("_FillValue")
        if fill is not None and (values.ravel()[::_GLANCE] == fill).all() and (values == fill).all():
            return None  # an absent chunk reads as fill
        return _compress(values, chunk[0], compression_level)

    tasks = [(names, lines) for names in _alike(images) for lines in blocks(height, chunk[0])]
    with atomic_path(path) as partial:
        _lay_out(document, partial, chunk, compression_level)
        encoded = zip(tasks, map_in_order(encode, tasks, threads), strict=True)
        store_chunks(partial, ((name, lines.start, data) for (names, lines), data in encoded if data for name in names))


def _alike(images: dict[str, Variable]) -> list[list[str]]:
    """The names, together where one function makes the same chunks for several."""
    groups: dict[Any, list[str]] = {}
    for name, image in images.items():
        groups.setdefault((id(image.values), image.dtype, str(image.attributes.get("_FillValue"))), []).append(name)
    return list(groups.values())


def _lay_out(document: Document, path: Path, chunk: tuple[int, int], level: int) -> None:
    with netCDF4.Dataset(path, "w") as dataset:
        dataset.setncatts(document.attributes)
        stored = {}
        for name, variable in document.variables.items():
            is_image = callable(variable.values)
            shape = document.shape if callable(variable.values) else variable.values.shape
            for dimension, size in zip(variable.dimensions, shape, strict=True):
                if dimension not in dataset.dimensions:
                    dataset.createDimension(dimension, size)
            storage: dict[str, Any] = {"chunksizes": chunk, "zlib": level > 0, "complevel": level, "shuffle": level > 0}
            attributes = dict(variable.attributes)
            # Without a fill value of its own, netCDF's default of 255 would hide white in a palette.
            fill = attributes.pop("_FillValue", False)
            stored[name] = dataset.createVariable(
                name, variable.dtype, variable.dimensions, fill_value=fill, **(storage if is_image else {})
            )
            stored[name].setncatts(attributes)
        dataset.set_auto_maskandscale(False)
        for name, variable in document.variables.items():
            if not callable(variable.values):
                stored[name][...] = variable.values


def _compress(values: NDArray[Any], chunk_lines: int, level: int) -> bytes:
    """A chunk as HDF5's shuffle and deflate filters would leave it."""
    if len(values) < chunk_lines:
        values = np.pad(values, ((0, chunk_lines - len(values)), (0, 0)))
    if level == 0:
        return values.tobytes()
    shuffled = _shuffle(values)
    return isal_zlib.compress(shuffled.data, 1) if level == 1 else zlib.compress(shuffled.data, level)


def _shuffle(values: NDArray[Any]) -> Integers:
    """The first bytes of all values, then the second, and so on."""
    stored = values.ravel().view(np.uint8)
    if values.itemsize == 2:
        return _shuffle_pairs(np.require(stored, requirements=["W"]))
    return np.ascontiguousarray(stored.reshape(-1, values.itemsize).T)


@kernel
def _shuffle_pairs(stored: Integers) -> Integers:
    shuffled = np.empty((2, len(stored) // 2), np.uint8)
    first, second = shuffled[0], shuffled[1]
    for index in range(len(first)):
        first[index], second[index] = stored[2 * index], stored[2 * index + 1]
    return shuffled
