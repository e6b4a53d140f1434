"""How many times a year a policy's premium and its annuity are paid."""

import re
from typing import NamedTuple

import numpy as np

from convert_ul.arrays import Bools, Ints
from convert_ul.intake.inputs import MISSING, Inputs
from convert_ul.intake.row_products import RowProducts
from convert_ul.product.product import Product
from convert_ul.product.values import FREQUENCIES

_NO_INSTALMENTS = 0
_EXPECTED = "1, 2, 4 or 12"
# "Biannual" and "bimonthly" each have two meanings, and single letters are a system's own codes.
_PHRASES = {
    _NO_INSTALMENTS: r"single(premium)?|once|oneoff",
    1: r"year(ly)?|annual(ly)?|(oncea|onceper|every|per)year|perannum",
    2: r"(half|semi)(year(ly)?|annual(ly)?)|twice(yearly|(a|per)year)|(six|6)monthly"
    r"|every(six|6)months",
    4: r"quarter(ly)?|(every|per)quarter|(three|3)monthly|every(three|3)months",
    12: r"month(ly)?|(oncea|every|per)month",
}


class Frequencies(NamedTuple):
    premium: Ints
    annuity: Ints
    """The annuity's frequency, or 0 where there is no annuity."""


def read_frequencies(inputs: Inputs, products: RowProducts, single: Bools) -> Frequencies:
    of_premium = products.each(lambda each: each.definition.premiums.frequency, 1)
    of_annuity = products.each(lambda each: getattr(each.definition.annuity, "frequency", 0), 0)
    given = _column(inputs, "frequency", needed=~single)
    paid = _column(inputs, "annuity_frequency", needed=of_annuity > 0)
    if "annuity_frequency" in inputs:
        on_exit = products.each(_frequency_on_exit, 0)
        inputs.findings.tell_idle(
            (of_annuity == 0) & (on_exit > 0) & (paid != MISSING) & (paid != on_exit),
            "annuity_frequency is not used: an annuity on a cause has the product's frequency",
        )
    if "frequency" in inputs:
        paid = _beside_single_premium(inputs, np.where(single, given, MISSING), paid, of_annuity)
    return Frequencies(
        np.where(single, 1, np.where(given == MISSING, of_premium, given)),
        np.where((paid == MISSING) | (of_annuity == 0), of_annuity, paid),
    )


def _column(inputs: Inputs, name: str, needed: Bools) -> Ints:
    """A column of frequencies. Where none is `needed`, a cell may say that there is none."""
    given = inputs.label(name, _frequency, _EXPECTED)
    if name not in inputs or not (none := given == _NO_INSTALMENTS).any():
        return given
    hint = ". For a single premium, premium_term says so" * (name == "frequency")
    cause = f"{name} '{{}}' should be {_EXPECTED}{hint}"
    inputs.findings.reject(none & needed, cause, inputs.frame[name])
    return np.where(none, MISSING, given)


def _frequency(text: str) -> int | None:
    if whole := re.fullmatch(r"(\d{1,2})([.,]0*)?", text):
        return int(whole[1]) if int(whole[1]) in (_NO_INSTALMENTS, *FREQUENCIES) else None
    letters = re.sub(r"[ -]", "", text)
    return next((times for times, words in _PHRASES.items() if re.fullmatch(words, letters)), None)


def _beside_single_premium(inputs: Inputs, given: Ints, paid: Ints, of_annuity: Ints) -> Ints:
    """The annuity's frequency, which is all that `frequency` can mean beside a single premium."""
    means_annuity = (given != MISSING) & (of_annuity > 0) & (paid == MISSING)
    inputs.findings.reject(
        means_annuity & (given == 1) & (of_annuity > 1),
        "frequency 1 could mean the single premium or a yearly annuity, and the product pays {} "
        "times a year. Leave it empty, or fill annuity_frequency",
        of_annuity,
    )
    paid = np.where(means_annuity, given, paid)
    inputs.findings.tell(
        (given > 1) & ((of_annuity == 0) | (given != paid)),
        "frequency {} is not used: the premium is single",
        given,
    )
    return paid


def _frequency_on_exit(product: Product) -> int:
    causes = product.definition.benefits.causes.values()
    return max((cause.annuity.frequency for cause in causes if cause.annuity), default=0)
