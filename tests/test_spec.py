"""Models from the JSON of a saved fit."""

from functools import reduce

import pytest

import bayesmtd as bm
from bayesmtd.spec import spec_from_json


@pytest.mark.parametrize(
    "record",
    [
        {"class": "MTD", "arguments": {"order": 2, "__class__": 1}},
        {"class": "MTD", "arguments": [2]},
        {"class": ["MTD"], "arguments": {}},
        {"class": "MTD", "arguments": {"order": {"float": "two"}}},
        {"arguments": {}},
        reduce(lambda inner, _: [inner], range(2000), []),
    ],
    ids=["keyword", "arguments", "class", "float", "no class", "deep"],
)
def test_a_record_that_was_never_written_is_refused(record):
    with pytest.raises(bm.DataError, match="saved model is damaged"):
        spec_from_json(record)
