"""`quote`: premium, reserves and loss distribution for one life."""

import math
import re
from typing import Annotated

import typer

from convert_ul.cli import options as shared
from convert_ul.errors import InputError
from convert_ul.wording import YEARS_AND_MONTHS

_LENGTH = "Years, or such as 'to age 65'. Default: the product's."
_DEFAULTS = {"sum_insured": 100_000, "age_shift": 0, "extra_force": 0, "q_multiple": 1}
_ONLY_SET = [
    *["issue_year", "issue_date", "annuity_frequency", "birth_year3"],
    *(f"{name}{life}" for life in "23" for name in ("age_shift", "extra_force", "q_multiple")),
]
"""The cells of a new policy that have no option of their own."""


def quote(
    product: Annotated[
        str, typer.Argument(metavar="PRODUCT", help="A product's name or its file.")
    ],
    issue_age: Annotated[
        str,
        typer.Option("--issue-age", "--age", metavar="X", help="The age at issue: 40 or 40y5m."),
    ],
    sex: shared.Sex = None,
    sum_insured: Annotated[
        float, typer.Option(metavar="X", help="For an annuity, the yearly amount.")
    ] = 100_000,
    term: Annotated[str | None, typer.Option(metavar="N", help=_LENGTH)] = None,
    premium_term: Annotated[str | None, typer.Option(metavar="N", help=_LENGTH)] = None,
    deferral: Annotated[str | None, typer.Option(metavar="N", help=_LENGTH)] = None,
    frequency: Annotated[
        int | None, typer.Option(metavar="1|2|4|12", help="Default: the product's.")
    ] = None,
    premium: Annotated[
        float | None, typer.Option(metavar="X", help="A yearly premium in place of the tariff's.")
    ] = None,
    policies: Annotated[
        int, typer.Option(min=1, metavar="N", help="The portfolio of the percentile premium.")
    ] = 1_000,
    percentile: Annotated[
        float, typer.Option(metavar="P", help="The chance that this portfolio makes no loss.")
    ] = 0.95,
    issue_age2: Annotated[
        str | None,
        typer.Option("--issue-age2", "--age2", metavar="Y", help="The second life's age."),
    ] = None,
    sex2: shared.Sex2 = None,
    issue_age3: Annotated[
        str | None,
        typer.Option("--issue-age3", "--age3", metavar="Z", help="The third life's age."),
    ] = None,
    sex3: Annotated[str | None, typer.Option(metavar="M|F", help="The third life's sex.")] = None,
    birth_year: shared.BirthYear = None,
    age_shift: Annotated[float, typer.Option(metavar="N", help="Extra risk: years older.")] = 0,
    extra_force: Annotated[float, typer.Option(metavar="X", help="Extra risk: added force.")] = 0,
    q_multiple: Annotated[float, typer.Option(metavar="X", help="Extra risk: times q.")] = 1,
    settings: shared.Settings = None,
    no_future_bonus: Annotated[
        bool, typer.Option("--no-future-bonus", help="Show only what is guaranteed.")
    ] = False,
    products: shared.Products = None,
    output: shared.Output = None,
    decimals: shared.DecimalsOption = 6,
) -> None:
    """Price one life: premiums, values by year, and the distribution of the loss.

    Example: convert-ul quote endowment --age 40 --sex F --sum-insured 50000 --term 25
    """
    from convert_ul.analysis.quotation import QUOTE_MONEY, quotation
    from convert_ul.cli.portfolio import summary_console
    from convert_ul.cli.settings import settings_of
    from convert_ul.files.products.catalogue import find_tariff
    from convert_ul.files.writing.outputs import Outputs
    from convert_ul.report.cautions import policy_cautions
    from convert_ul.report.terminal.printing import warn
    from convert_ul.report.terminal.quote import print_quote

    if not 0.5 <= percentile < 1:
        raise InputError(f"--percentile {percentile:g} should be from 0.5 to below 1, as in 0.95.")
    chosen = find_tariff(product, products or [])
    exact = any(each.definition.exact_ages for each in chosen.samples)
    age = _years("--age", issue_age, exact=exact)
    age2, age3 = (
        None if written is None else _years(option, written, exact=exact)
        for option, written in [("--age2", issue_age2), ("--age3", issue_age3)]
    )
    if not float(age_shift).is_integer():
        raise InputError(f"--age-shift {age_shift:g} is not a whole number of years.")
    one_life = all(each.life_count == 1 for each in chosen.samples)
    if one_life and (age2 is not None or sex2):
        warn([f"{chosen.name} has one life, so --age2 and --sex2 are not used."])
        age2 = sex2 = None
    if one_life and (age3 is not None or sex3):
        warn([f"{chosen.name} has one life, so --age3 and --sex3 are not used."])
        age3 = sex3 = None
    both_dated = birth_year is not None and age2 is not None
    cells: dict[str, object] = {
        "issue_age": age,
        "sex": sex,
        "sum_insured": sum_insured,
        "term": term,
        "premium_term": premium_term,
        "deferral": deferral,
        "frequency": frequency,
        "premium": premium,
        "issue_age2": age2,
        "sex2": sex2,
        "issue_age3": age3,
        "sex3": sex3,
        "birth_year": birth_year,
        "birth_year2": (birth_year or 0) + round(age - (age2 or 0)) if both_dated else None,
        "age_shift": age_shift,
        "extra_force": extra_force,
        "q_multiple": q_multiple,
    }
    names = [*(each.name for each in chosen.columns), *_ONLY_SET, *cells]
    cells = _with_settings(cells, settings_of(settings, names))
    if birth_year is not None and age3 is not None:
        cells.setdefault("birth_year3", birth_year + round(age - age3))
    quoted = quotation(chosen, cells, policies, percentile, future_bonus=not no_future_bonus)
    if output:
        with Outputs(chosen.files, decimals) as outputs:
            outputs.table(output, money=QUOTE_MONEY).write(quoted.years)
    warn([*quoted.cautions, *policy_cautions(quoted.with_bonus or quoted.policy)])
    print_quote(summary_console(output), quoted, policies, percentile)


def _years(option: str, written: str, *, exact: bool) -> float:
    """Return an age, which may have months only for a tariff with `exact` ages."""
    parts = re.fullmatch(YEARS_AND_MONTHS, written.strip())
    try:
        years = int(parts[1]) + int(parts[2]) / 12 if parts else float(written)
    except ValueError:
        raise InputError(f"{option} {written} should be an age, as in 40 or 40y5m.") from None
    if not (years.is_integer() or (exact and math.isfinite(years))):
        raise InputError(
            f"{option} {written} is not a whole number of years. A tariff goes by whole ages, "
            "rounded as its age_rule says, unless it has age_rule: completed-months."
        )
    return years


def _with_settings(cells: dict[str, object], settings: dict[str, str]) -> dict[str, object]:
    for name, value in settings.items():
        if cells.get(name) not in (None, _DEFAULTS.get(name)):
            raise InputError(f"--set {name}={value}: another option gives {name} already.")
    if year := settings.pop("issue_year", None):
        if not (len(year) == 4 and year.isdecimal()):
            raise InputError(f"--set issue_year={year} should be a year, such as 1995.")
        if not settings.setdefault("issue_date", f"{year}-01-01").startswith(year):
            raise InputError(f"--set issue_year={year} is not the year of --set issue_date.")
    return cells | settings
