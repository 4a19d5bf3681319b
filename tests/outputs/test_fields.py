import numpy as np
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

from geo_ishai.core.grid import Grid
from geo_ishai.outputs.document import Document
from geo_ishai.outputs.fields import FILL
from geo_ishai.outputs.netcdf import write_document
from geo_ishai.outputs.nwc_layout import projection_attributes
from geo_ishai.products.catalogue import PIPELINES

FIELDS = [field for pipeline in PIPELINES.values() for field in pipeline.fields]


def test_every_field_holds_its_whole_range():
    for field in FIELDS:
        values = np.linspace(field.valid[0], field.valid[1] - field.step, 50, dtype=np.float32)
        np.testing.assert_allclose(field.unpack(field.pack(values)), values, atol=0.51 * field.step, err_msg=field.name)


@given(st.floats(width=32))
def test_a_value_is_kept_or_missing_but_never_wraps(value):
    for field in FIELDS:
        with np.errstate(over="ignore"):
            counts = field.pack(np.float32([value]))
        assert counts[0] == FILL or abs(field.unpack(counts)[0] - value) <= 0.51 * field.step


@given(st.integers(0, 3), st.sampled_from([1, 7, 450]), st.sampled_from([np.uint8, np.int16, np.float32]))
def test_the_file_holds_the_document(tmp_path_factory, level, lines, dtype):
    values = np.random.default_rng(0).integers(0, 100, (lines, 2000)).astype(dtype)
    values[:200] = 99  # a chunk of nothing but fill
    document = Document(("ny", "nx"), values.shape, attributes={"title": "é"})
    document.add_image("image", dtype, values.__getitem__, {"_FillValue": dtype(99)})
    path = tmp_path_factory.mktemp("document") / "a.nc"
    write_document(document, path, level, threads=2)
    np.testing.assert_array_equal(xr.load_dataset(path).image, np.where(values == 99, np.nan, values))
    xr.testing.assert_identical(xr.load_dataset(path), document.to_dataset())


def test_navigation_is_that_of_a_real_nwc_file():
    """The values are those of NWC/GEO's region MSG-N."""
    step = 3000.403165817
    grid = Grid(0, 35785863, 6378137, 6356752.3, "y", -1148.5 * step, 1856.5 * step, step, step, 928, 2295)
    terms = dict(term[1:].split("=") for term in projection_attributes(grid, 0)["cgms_projection"].split())
    np.testing.assert_allclose(
        [float(terms[k]) for k in ("coff", "loff", "cfac", "h")], [1149, 1857, 13642337, 42164], rtol=1e-6
    )
