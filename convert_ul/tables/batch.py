"""A converted batch: what every output table is laid out from."""

from dataclasses import dataclass

import polars as pl

from convert_ul.conversion import Course, Options, Stretch
from convert_ul.intake.policies import Policies


@dataclass(frozen=True, eq=False)
class Batch:
    """A batch's course, with its rows of the results."""

    course: Course
    results: pl.DataFrame

    @property
    def policies(self) -> Policies:
        return self.course.policies

    @property
    def options(self) -> Options:
        return self.course.options

    @property
    def stretches(self) -> list[Stretch]:
        return self.course.stretches

    @property
    def loadable(self) -> pl.DataFrame:
        """The results as a loader takes them: an accepted policy is `ok`, and keeps its message."""
        return self.results.with_columns(pl.col("status").replace("accepted", "ok"))
