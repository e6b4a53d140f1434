"""Read deaths and exposures from the Human Mortality Database's period 1x1 files."""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

import numpy as np

from convert_ul.arrays import Floats
from convert_ul.basis.lee_carter import Experience
from convert_ul.errors import InputError
from convert_ul.files.mortality.contents import AGES, YEARS
from convert_ul.files.mortality.numbers import whole_number
from convert_ul.files.text import read_text

Sex = Literal["male", "female", "total"]

MAX_BYTES = 20_000_000
# Above this, many countries have years with nobody alive.
DEFAULT_LAST_AGE = 100

_TITLE = re.compile(r"(?P<country>.*?),\s*(?P<subject>[^,]*?)\s*\((?P<basis>period|cohort)")
_SUBJECTS = {"deaths": "deaths", "exposures": "exposure"}
_COUNT = re.compile(r"[0-9]{1,12}(?:\.[0-9]*)?")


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
    deaths: Path, exposures: Path, sex: Sex, ages: range | None, years: range | None
) -> Experience:
    """By default, the ages up to 100 and the years that both files have."""
    died, exposed = _read(deaths, "deaths", sex), _read(exposures, "exposures", sex)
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


def _read(path: Path, option: str, sex: Sex) -> _Counts:
    lines = read_text(path, limit=MAX_BYTES).split("\n")
    rows = [line.lower().split() for line in lines]
    top = next((index for index, row in enumerate(rows) if row[:2] == ["year", "age"]), None)
    if top is None or sex not in rows[top]:
        raise InputError(
            f"{path}: no header with Year, Age and {sex.title()} was found. "
            f"--{option} takes a 1x1 text file of the Human Mortality Database."
        )
    title = _TITLE.search(" ".join(lines[:top]).strip())
    if title and (_SUBJECTS[option] not in title["subject"].lower() or title["basis"] != "period"):
        raise InputError(
            f"{path}: this file holds '{title['subject']}' by {title['basis']}, "
            f"but --{option} needs {option} by period."
        )
    header = rows[top]
    cells: dict[tuple[int, int], float] = {}
    for number, row in enumerate(rows[top + 1 :], top + 2):
        if not row:
            continue
        place = f"{path}, line {number}"
        if len(row) != len(header):
            raise InputError(f"{place}: there are {len(row)} cells under {len(header)} headers.")
        key = _age_and_year(row, place)
        if key in cells:
            raise InputError(f"{place}: age {key[0]} in {key[1]} appears twice.")
        cells[key] = _count(row[header.index(sex)], place)
    if not cells:
        raise InputError(f"{path}: there are no lines under the header.")
    return _Counts(path, title["country"] if title else None, cells)


def _age_and_year(row: list[str], place: str) -> tuple[int, int]:
    # The open group, 110+, stands for its first age.
    year, age = whole_number(row[0]), whole_number(row[1].removesuffix("+"))
    if age is None or year is None or age not in AGES or year not in YEARS:
        raise InputError(
            f"{place}: '{row[0]}' and '{row[1]}' are not a single year and a single age. "
            "Use the 1x1 file."
        )
    return age, year


def _count(text: str, place: str) -> float:
    if text == ".":
        return np.nan
    if not _COUNT.fullmatch(text):
        raise InputError(f"{place}: '{text}' is neither a number of zero or more nor '.'.")
    return float(text)
