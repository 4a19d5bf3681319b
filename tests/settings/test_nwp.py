import pytest
from hypothesis import given
from hypothesis import strategies as st

from geo_ishai.settings.nwp import GribCode, parse_grib_code


@pytest.mark.parametrize(
    ("text", "code"),
    [
        ("130", GribCode((130,))),
        (" 128.130 ", GribCode((128, 130))),
        ("0.14.192", GribCode((0, 14, 192))),
        ("2T", GribCode(short_name="2t")),
        ("t_g", GribCode(short_name="t_g")),
    ],
)
def test_forms_of_a_code(text, code):
    assert parse_grib_code(text) == code


@pytest.mark.parametrize("text", ["", "0", "-1", "1.2.3.4", "128.300", "1,2", "t q", "."])
def test_a_bad_code_names_the_forms(text):
    with pytest.raises(ValueError, match=r"paramId.*shortName.*GRIB1.*GRIB2"):
        parse_grib_code(text)


@given(st.from_regex(r"[1-9][0-9]?(\.[0-9]{1,2}){0,2}|[a-zA-Z][a-z0-9]*", fullmatch=True))
def test_a_code_survives_being_written_out(text):
    code = parse_grib_code(text)
    assert parse_grib_code(str(code)) == code
