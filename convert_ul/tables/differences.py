"""The differences table: one row for each check that a policy or a contract fails."""

from collections.abc import Iterator

import polars as pl

from convert_ul.causes import Groups
from convert_ul.signoff.acceptances import APPROVAL, KEY
from convert_ul.signoff.review import Review
from convert_ul.tables.results import with_kept

DIFFERENCE_MONEY = ["ours", "theirs", "difference", "up_to"]
DIFFERENCE_COLUMNS = [
    *[*KEY[:2], "product", "check", *DIFFERENCE_MONEY[:3]],
    *["group", "cause", "since", *APPROVAL],
]


def difference_frames(review: Review, groups: Groups) -> Iterator[pl.DataFrame]:
    for piece in review.differences():
        whole = groups.labelled(review.annotated(piece))
        yield with_kept(whole.with_columns(pl.col("check").cast(pl.String)), DIFFERENCE_COLUMNS)
