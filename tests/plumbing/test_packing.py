"""Columns of integers as bytes, and the fields of a text as numbers."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from syscomb.io.fields import split_texts
from syscomb.io.packing import pack_columns, unpack_columns
from syscomb.io.text import split_lines


@given(st.lists(st.lists(st.integers(-(2**31), 2**31 - 1)), min_size=1, max_size=4))
def test_columns_come_back(columns):
    packed = pack_columns([np.array(column, np.int32) for column in columns])
    assert [column.tolist() for column in unpack_columns(packed, len(columns))] == columns


def test_the_bytes_stay_as_they_are_documented():
    assert pack_columns([np.array([3, 1, 301], np.int32)]).tolist() == [6, 0, 3, 0xD8, 4]


@pytest.mark.parametrize("packed", [[], [6, 0, 3], [6, 0, 3, 0xD8], [6, 0, 3, 1, 1], [1]])
def test_bytes_that_do_not_fit_are_refused(packed):
    with pytest.raises(ValueError, match="do not fit"):
        unpack_columns(np.array(packed, np.uint8), 1)


@given(st.lists(st.text("abé\x1c\xa0 \t\f\n"), min_size=1, max_size=3))
def test_fields_are_those_of_the_lines(texts):
    spellings = set()
    for text, fields in zip(texts, split_texts(texts), strict=True):
        lines = [fields.spelt(fields.numbers[a:b]) for a, b in zip(fields.begin, fields.end)]
        assert lines == [line.fields for line in split_lines(text, "")]
        spellings.update(*lines)
    assert len(fields.places) == len(spellings)
