"""What followers took from their leaders, interpolated: against fields whose every value is known."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from geo_ishai.retrieval.blending import Blending, Families
from geo_ishai.retrieval.observations import Kin
from geo_ishai.retrieval.regard import FieldsOfRegard


def blended(field, usable, group, kind=0, block=10_000):
    """A map of `field` after each group's first FOR of each `kind` has lent its value to the others."""
    regard = FieldsOfRegard.survey(usable, usable, np.zeros(usable.shape, np.float32), (1, 1), False, group)
    families, shared = Families(("sigma", "under the ground"), len(regard)), np.empty(len(regard))
    for span in reversed(regard.spans(block, block, 1)):
        some = regard[span]
        names = 2 * some.group + np.broadcast_to(kind, usable.shape)[some.box]
        _, first, of = np.unique(names, return_index=True, return_inverse=True)
        kin = Kin(np.sort(first), np.searchsorted(np.sort(first), first[of]))
        led = field[some.box][kin.leaders]
        shared[span] = led[kin.of]
        families.add(np.arange(span.start, span.stop), kin, {"sigma": led, "under the ground": led * np.nan})
    blending, result = Blending(families, regard), np.full(usable.shape, np.nan)
    for span in regard.spans(block, block, 1):
        result[regard[span].box] = shared[span] * blending.corrections(span)["sigma"]
    return result


@given(st.floats(-0.01, 0.01), st.floats(-0.01, 0.01), st.integers(1, 6), st.integers(1, 6))
def test_an_even_slope_comes_back_whole(down, across, rows, columns):
    line, column = np.indices((5 * rows, 5 * columns))
    field = 2 * np.exp(down * line + across * column)
    inner = np.s_[rows:-rows, columns:-columns]
    np.testing.assert_allclose(blended(field, field > 0, (rows, columns))[inner], field[inner], 1e-4)


def test_nothing_leaks_across_a_coast():
    line, column = np.indices((30, 30))
    is_land = line > column + 2
    field = np.where(is_land, 1.3, 1.0)
    np.testing.assert_allclose(blended(field, field > 0, (6, 6), is_land), field, 1e-6)


@given(st.integers(0, 1000), st.integers(1, 200))
def test_gaps_and_blocks_change_nothing_of_it(seed, block):
    random = np.random.default_rng(seed)
    field, usable = random.uniform(1, 1.1, (20, 23)), random.random((20, 23)) < 0.6
    kind = random.random(field.shape) < 0.2
    whole = blended(field, usable, (4, 3), kind)
    np.testing.assert_array_equal(blended(field, usable, (4, 3), kind, block), whole)
    assert (np.isfinite(whole) == usable).all() and np.nanmin(whole) > 1 / 1.1 and np.nanmax(whole) < 1.1**2
