import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from geo_ishai.core.threads import blocks
from geo_ishai.processing.owners import Owners
from geo_ishai.retrieval.regard import FieldsOfRegard

SIDES = st.tuples(st.integers(1, 12), st.integers(1, 12))


def owners(regard, whole_box):
    """In strips of five lines, which cut through boxes."""
    numbers = np.array([*range(len(regard)), -1], np.int16)
    spread = Owners.of_pixels(regard, whole_box=whole_box).spread
    return np.concatenate([spread(numbers, lines) for lines in blocks(len(regard.usable), 5)])


@given(st.integers(0, 99), SIDES, SIDES, st.booleans())
def test_a_field_of_regard_is_the_mean_or_the_warmest_of_its_clear_pixels(seed, shape, size, warmest):
    random = np.random.default_rng(seed)
    usable, land = random.random((2, *shape)) < 0.5
    window, other = random.uniform(200, 300, (2, *shape)).astype(np.float32)
    regard = FieldsOfRegard.survey(usable, land, window, size, warmest)
    owner, values = owners(regard, whole_box=True), regard.members(land, None).mean(other)
    np.testing.assert_array_equal(owner >= 0, usable)
    alone = owners(regard, whole_box=False)
    assert (alone >= 0).sum() == len(regard)
    np.testing.assert_array_equal(alone[regard.line, regard.column], np.arange(len(regard)))
    assert regard.pixel_count() == usable.sum()
    for index, (row, column) in enumerate(zip(*regard.box, strict=True)):
        box = np.s_[row * size[0] : (row + 1) * size[0], column * size[1] : (column + 1) * size[1]]
        clear = usable[box]
        assert (owner[box][clear] == index).all()
        expected = other[box][clear][window[box][clear].argmax()] if warmest else other[box][clear].mean()
        np.testing.assert_allclose(values[index], expected, rtol=1e-6)
        if not warmest:
            assert land[regard.line[index], regard.column[index]] == (land[box][clear].mean() >= 0.5)


@given(st.integers(0, 99), SIDES, SIDES)
def test_results_are_spread_as_their_plain_definition_says(seed, shape, size):
    random = np.random.default_rng(seed)
    usable = random.random(shape) < 0.4
    regard = FieldsOfRegard.survey(usable, usable, np.ones(shape, np.float32), size, False)
    values, under = (random.integers(-9999, 9999, each, np.int16) for each in (len(regard) + 1, shape))
    by_box = np.full(regard.grid_shape, values[-1])
    by_box[regard.box] = values[:-1]
    by_pixel = by_box.repeat(size[0], 0).repeat(size[1], 1)[: shape[0], : shape[1]]
    np.testing.assert_array_equal(Owners.of_boxes(regard).spread(values, slice(0, len(by_box))), by_box)
    spread = Owners.of_pixels(regard, whole_box=True).spread(values, slice(0, shape[0]), over=under.copy())
    np.testing.assert_array_equal(spread, np.where(usable, by_pixel, under))


def test_positions_are_the_centres_of_the_boxes_even_at_the_edge():
    everywhere = np.ones((4, 5), dtype=bool)
    line, column = FieldsOfRegard.survey(everywhere, everywhere, np.ones((4, 5), np.float32), (3, 3), False).position
    assert (line.tolist(), column.tolist()) == ([1, 1, 3, 3], [1, 3.5, 1, 3.5])
