from datetime import UTC, datetime

import pytest
from hypothesis import given
from hypothesis import strategies as st

from geo_ishai import ConfigurationError
from geo_ishai.core.times import parse_slot

SPELLINGS = [
    "%Y-%m-%dT%H:%M:%SZ",
    "%Y-%m-%dT%H:%M",
    "%Y-%m-%d %H:%M:%S",
    "%Y%m%d%H%M",
    "%Y%m%dT%H%M%SZ",
    "%Y-%m-%dt%H:%Mz",
]


@given(st.datetimes(datetime(1980, 1, 1), datetime(2100, 1, 1)), st.sampled_from(SPELLINGS))
def test_usual_spellings_give_the_same_utc_time(moment, spelling):
    moment = moment.replace(second=0, microsecond=0, fold=0)
    assert parse_slot(moment.strftime(spelling)) == moment.replace(tzinfo=UTC)


def test_an_offset_is_converted():
    assert parse_slot("2019-10-27T22:00:10+02:00").isoformat() == "2019-10-27T20:00:10+00:00"


@pytest.mark.parametrize(
    "text", ["2019-10-27", "2019102720", "2019-02-30T00:00", "27.10.2019 20:00", "0001-01-01T00:00+01:00", ""]
)
def test_anything_else_is_refused(text):
    with pytest.raises(ConfigurationError, match="slot"):
        parse_slot(text)
