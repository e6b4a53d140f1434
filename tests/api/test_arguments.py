"""Keywords of the wrong type, and those that only look it."""

from datetime import datetime

import numpy as np
import polars as pl
import pytest

import convert_ul

POLICIES = pl.DataFrame(
    {"policy_id": ["A"], "product": "term", "sex": "F", "issue_age": 40, "sum_insured": 1000}
)


@pytest.mark.parametrize(
    "keyword",
    [
        {"as_of": 20251231},
        {"model": 3},
        {"charge": ["level"]},
        {"tolerance": "0.01"},
        {"legacy_tolerance": None},
        {"months": "12"},
        {"months": 1.5},
        {"true_up": "False"},
        {"ledger": "ledger.csv"},
        {"columns": ["issue_age=Age"]},
        {"columns": {"issue_age": 3}},
        {"products": 5},
        {"products": [5]},
        {"products": {"basis": {}}},
        {"sheet": 0},
        {"encoding": 1252},
        {"date_order": 1},
    ],
    ids=str,
)
def test_a_keyword_of_the_wrong_type_is_named(keyword):
    with pytest.raises(convert_ul.InputError, match=f"^{next(iter(keyword))}.* should be "):
        convert_ul.convert(POLICIES, **keyword)


def test_numpy_scalars_and_datetimes_are_taken():
    keywords = {"ledger": np.True_, "months": np.int64(2), "tolerance": np.float32(0.5)}
    with pytest.warns(UserWarning, match="converted from issue"):
        conversion = convert_ul.convert(POLICIES, as_of=datetime(2025, 12, 31), **keywords)
    assert conversion.ledger.height == 2
