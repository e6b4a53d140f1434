"""Where the old system's figures differ from ours, look for a simple cause."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import polars as pl

from convert_ul.arrays import Bools
from convert_ul.conversion.grouping import groups
from convert_ul.conversion.measures import Measures
from convert_ul.conversion.moment import Moment
from convert_ul.conversion.options import Options
from convert_ul.conversion.policy_values import policy_values
from convert_ul.conversion.pricing import priced
from convert_ul.conversion.reconciliation import refusal
from convert_ul.files.products.catalogue import Catalogue
from convert_ul.intake.findings import Status
from convert_ul.intake.policies import Policies, read_policies
from convert_ul.signoff import checks


def explain_differences(
    policies: Policies, measures: Measures, catalogue: Catalogue, options: Options
) -> None:
    """Try each simple mistake on the rows that differ, and name those that leave no difference."""
    differing = {
        check: measures.flag(check.differs) for check in checks.CHECKS if check.differs in measures
    }
    rows = np.flatnonzero(np.any(list(differing.values()), axis=0))
    if not len(rows):
        return
    fitting: dict[str, Bools] = defaultdict(lambda: np.zeros(len(rows), dtype=bool))
    for cause, tried in _mistakes(policies.frame[rows], catalogue, options):
        ours, fits = Measures(len(rows)), np.zeros(len(rows), dtype=bool)
        for group in groups(tried):
            block, method = priced(group, tried), options.method_for(group.variant.product)
            if block := block.take(~refusal(block, method)[0]):
                ours.put(block.rows, **policy_values(Moment.converted(block, method)))
                fits[block.rows] = tried.findings.standing[block.rows]
        for check, found in checks.compare(tried, ours, options).items():
            fits &= ~(found.differs & measures.flag(check.differs)[rows])
        fitting[cause] |= fits
    for cause, fits in fitting.items():
        policies.findings.flag(Status.DIFFERS, fits, cause, rows=rows)


def _mistakes(
    frame: pl.DataFrame, catalogue: Catalogue, options: Options
) -> Iterator[tuple[str, Policies]]:
    def read(years_older: int = 0) -> Policies:
        return read_policies(frame, catalogue, options.as_of, years_older=years_older)

    yield "the figures fit an issue age one year higher", read(+1)
    yield "the figures fit an issue age one year lower", read(-1)
    same = read()
    other_sex = same.keys._replace(sex=(3 - same.keys.sex) % 3)
    yield "the figures fit the other sex", replace(same, keys=other_sex)
    if "premium" in frame.columns:
        same = read()
        yearly = same.premium * same.keys.frequency
        cause = "the figures fit if the premium is an instalment, not the yearly premium"
        yield cause, replace(same, premium=yearly)
        if any(each.definition.premiums.billing.model_fields_set for each in same.products):
            same = read()
            no_premium = np.full(frame.height, np.nan)
            yield cause, replace(same, premium=no_premium, instalment=same.premium)
    if "instalment" in frame.columns:
        same = read()
        cause = "the figures fit if the instalment is the yearly premium"
        yield (
            cause,
            replace(same, premium=np.where(np.isnan(same.premium), same.instalment, same.premium)),
        )
