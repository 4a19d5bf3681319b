"""Finished chunks read back, through the netCDF library, as the values that they were made from."""

import resource

import netCDF4
import numpy as np
import pytest

from geo_ishai.core.errors import WriteError
from geo_ishai.outputs.document import Document
from geo_ishai.outputs.netcdf import write_document


@pytest.mark.parametrize("level", [0, 1, 4])
def test_every_width_a_lone_pixel_and_a_shared_image(tmp_path, level):
    shape, calls = (450, 1000), []
    noise = np.random.default_rng(0).integers(0, 2**15, shape)
    images = {kind: noise.astype(kind) for kind in ("uint8", "int16", "float32")}
    images["lone"] = np.full(shape, 7, np.int16)
    images["lone"][0, 1] = 8
    document = Document(("y", "x"), shape)
    for name, values in images.items():
        document.add_image(name, values.dtype, values.__getitem__, {"_FillValue": values.dtype.type(7)})

    def shared(lines):
        calls.append(lines.start)
        return noise[lines]

    for name in ("one", "other"):
        document.add_image(name, np.uint16, shared, {})
    write_document(document, tmp_path / "a.nc", level, threads=2)
    with netCDF4.Dataset(tmp_path / "a.nc") as dataset:
        dataset.set_auto_maskandscale(False)
        for name, values in (images | {"one": noise, "other": noise}).items():
            np.testing.assert_array_equal(dataset[name][:], values)
    assert sorted(calls) == [0, 400]


def test_a_disk_that_fills_at_any_byte_is_a_write_error_and_leaves_nothing(tmp_path):
    """Up to the last, and with more chunks than a node of HDF5's index holds."""
    document, noise = Document(("y", "x"), (70, 400_000)), np.random.default_rng(0).integers(0, 255, 500, np.uint8)
    document.add_image("image", np.uint8, lambda _: np.resize(noise, (1, 400_000)), {})
    write_document(document, path := tmp_path / "a.nc", 1, threads=2)
    size, limits = path.stat().st_size, resource.getrlimit(resource.RLIMIT_FSIZE)
    path.unlink()
    for room in np.linspace(size // 10, size - 1, 8).astype(int):
        resource.setrlimit(resource.RLIMIT_FSIZE, (room, limits[1]))
        try:
            with pytest.raises(WriteError, match="File too large"):
                write_document(document, path, 1, threads=2)
        finally:
            resource.setrlimit(resource.RLIMIT_FSIZE, limits)
        assert not list(tmp_path.iterdir())
