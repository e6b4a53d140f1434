"""The layers and riders that stay in force in a contract for which a death is listed."""

from collections.abc import Iterable

import polars as pl

from convert_ul.intake.policies import Policies

_POLICY, _CONTRACT = pl.col("policy_id"), pl.col("contract_id")


class SurvivingLayers:
    """A rider may insure another life, so the death is not applied to them. They are told of."""

    def __init__(self, died: pl.Series, ending: pl.Series, file: Iterable[pl.DataFrame]) -> None:
        """`died` and `ending` are the ids with a death, and with a death or a surrender."""
        deaths = (frame.filter(_POLICY.is_in(died.implode()))["contract_id"] for frame in file)
        self._contracts, self._ending = pl.concat(deaths).drop_nulls().implode(), ending.implode()
        self.lines: set[int] = set()
        """Where those found so far stand in the policy file."""

    def tell(self, policies: Policies) -> None:
        left = _CONTRACT.is_in(self._contracts) & ~_POLICY.is_in(self._ending)
        where = policies.frame.select(left.fill_null(False)).to_series().to_numpy()
        where = where & policies.findings.standing
        self.lines.update(policies.frame["line"].filter(where))
        policies.findings.tell(
            where, "a death is listed for another policy of this contract, and this one goes on"
        )
