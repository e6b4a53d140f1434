"""Read deaths and exposures by year and age, as the Human Mortality Database gives them."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

import numpy as np

from convert_ul.arrays import Floats
from convert_ul.basis.lee_carter import Experience
from convert_ul.errors import InputError
from convert_ul.files.grid import read_grid
from convert_ul.files.mortality import headers
from convert_ul.files.mortality.ages import age_of
from convert_ul.files.mortality.contents import YEARS, listed
from convert_ul.files.mortality.numbers import read_counts, whole_number

Population = Literal["male", "female", "total"]

SEXES: dict[str, Population] = {
    **dict.fromkeys(("m", "male", "males", "men"), "male"),
    **dict.fromkeys(("f", "female", "females", "women"), "female"),
    "total": "total",
}
# Above this, many countries have years with nobody alive.
DEFAULT_LAST_AGE = 100

_TITLE = re.compile(r"(?P<country>.*?),\s*(?P<subject>[^,]*?)\s*\((?P<basis>period|cohort)")
_SUBJECTS = {"deaths": "deaths", "exposures": "exposure"}


@dataclass(frozen=True)
class _Counts:
    path: Path
    country: str | None
    cells: dict[tuple[int, int], float]

    def span(self, axis: int) -> range:
        values = [key[axis] for key in self.cells]
        return range(min(values), max(values) + 1)

    def matrix(self, ages: range, years: range) -> Floats:
        for option, wanted, held in ("ages", ages, self.span(0)), ("years", years, self.span(1)):
            if wanted.start < held.start or wanted.stop > held.stop:
                raise InputError(
                    f"{self.path}: --{option} asks for {wanted[0]}-{wanted[-1]}, "
                    f"but the file has {held[0]}-{held[-1]}."
                )
        try:
            return np.array([[self.cells[age, year] for year in years] for age in ages])
        except KeyError as error:
            age, year = error.args[0]
            raise InputError(f"{self.path}: there is no line for age {age} in {year}.") from None


def read_experience(
    deaths: Path,
    exposures: Path,
    sex: Population,
    ages: range | None,
    years: range | None,
    sheets: tuple[str | None, str | None] = (None, None),
) -> Experience:
    """The deaths and exposures of two files: by default, to age 100 in the years of both."""
    died = _read(deaths, "deaths", sex, sheets[0])
    exposed = _read(exposures, "exposures", sex, sheets[1])
    source = f"{deaths} and {exposures}"
    if died.country and exposed.country and died.country != exposed.country:
        raise InputError(f"{source}: one is for {died.country}, the other for {exposed.country}.")
    ages = ages or _shared(died.span(0), exposed.span(0), range(DEFAULT_LAST_AGE + 1))
    years = years or _shared(died.span(1), exposed.span(1))
    if not ages or not years:
        raise InputError(f"{source}: the files have no {'years' if ages else 'ages'} in common.")
    counts = died.matrix(ages, years), exposed.matrix(ages, years)
    # Files without titles can only be told apart by size, and then not at the oldest ages.
    if ages.start <= DEFAULT_LAST_AGE and np.nansum(counts[0]) >= np.nansum(counts[1]) > 0:
        raise InputError(f"{source}: there are no fewer deaths than lives. Are the files swapped?")
    return Experience(source, ages, years, *counts)


def _shared(*spans: range) -> range:
    return range(max(span.start for span in spans), min(span.stop for span in spans))


def _read(path: Path, option: str, sex: Population, sheet: str | None) -> _Counts:
    grid = read_grid(path, sheet)
    top = next((index for index, row in enumerate(grid) if _is_header(row)), None)
    if top is None:
        raise InputError(
            f"{path}: no header with Year and Age was found. --{option} takes a 1x1 file of the "
            "Human Mortality Database, or a CSV file with the same columns."
        )
    title = _TITLE.search(", ".join(text for row in grid[:top] for text in row if text)[:1000])
    if title and (_SUBJECTS[option] not in title["subject"].lower() or title["basis"] != "period"):
        raise InputError(
            f"{path}: this file holds '{title['subject']}' by {title['basis']}, "
            f"but --{option} needs {option} by period."
        )
    header = grid[top]
    year, age = (_only(path, header, test) or 0 for test in (headers.is_year, headers.is_age))
    column, sexes = _column(path, header, option, sex)
    texts: dict[tuple[int, int], tuple[str, str]] = {}
    for number, row in enumerate(grid[top + 1 :], top + 2):
        if not any(row):
            continue
        place = f"{path}, line {number}"
        if len(row) < len(header) or any(row[len(header) :]):
            raise InputError(f"{place}: there are {len(row)} cells under {len(header)} headers.")
        if sexes is not None and _sex(row[sexes], place) != sex:
            continue
        key = _age_and_year(row[age], row[year], place)
        if key in texts:
            raise InputError(f"{place}: age {key[0]} in {key[1]} appears twice.")
        texts[key] = row[column], f"line {number}"
    if not texts:
        raise InputError(f"{path}: there are no lines for {sex} under the header.")
    return _Counts(path, title["country"] if title else None, read_counts(texts, str(path)))


def _is_header(row: list[str]) -> bool:
    return any(map(headers.is_year, row)) and any(map(headers.is_age, row))


def _only(path: Path, header: list[str], test: Callable[[str], object]) -> int | None:
    places = [place for place, text in enumerate(header) if test(text)]
    if len(places) > 1:
        names = listed(f"'{header[place]}'" for place in places)
        raise InputError(f"{path}: the columns {names} say the same thing. Keep one of them.")
    return places[0] if places else None


def _column(path: Path, header: list[str], option: str, sex: Population) -> tuple[int, int | None]:
    """Where the figures are, and the column that gives each row's sex if the file has one."""
    by_sex = _only(path, header, lambda text: SEXES.get(headers.plain(text)) == sex)
    if by_sex is not None:
        return by_sex, None
    column = _only(path, header, lambda text: headers.plain(text) in (option, _SUBJECTS[option]))
    if column is None:
        raise InputError(
            f"{path}: there is no header {sex.title()} or {option.title()}. "
            f"It has {listed(header)}."
        )
    return column, _only(path, header, lambda text: headers.plain(text) in ("sex", "gender"))


def _sex(text: str, place: str) -> Population:
    if headers.plain(text) not in SEXES:
        raise InputError(f"{place}: the sex '{text}' is not M, F or total.")
    return SEXES[headers.plain(text)]


def _age_and_year(age_text: str, year_text: str, place: str) -> tuple[int, int]:
    # The open group, 110+, stands for its first age.
    year, age = whole_number(year_text), age_of(age_text, open_below=False)
    if age is None or year is None or year not in YEARS:
        raise InputError(
            f"{place}: '{year_text}' and '{age_text}' are not a single year and a single age. "
            "Use the 1x1 file."
        )
    return age, year
