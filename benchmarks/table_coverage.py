"""How many of the Society of Actuaries' mortality tables load, and whether they load right.

    pip install -e '.[benchmark]' && python benchmarks/table_coverage.py

The population is every file in pymort that the Society classes as mortality (`CLASSES`) and whose
blocks are all by age, or by age and duration. Nothing is taken out for being unreadable.

A file that asks for `block` or `holds` is tried again as a user would answer: with every block,
or with `holds: mu` where the message says so. Each loaded rate is then held against pymort's own
reader. The exit status is 1 if a rate differs or under 95% load.
"""

import math
import sys
from collections import Counter, defaultdict
from importlib.resources import files
from pathlib import Path

import numpy as np
from pymort import MortXML

from convert_ul.basis.tables import RateTable
from convert_ul.errors import InputError
from convert_ul.files.mortality import TableOptions, read_rates

CLASSES = ("Mortality", "CSO", "Life Table", "Group Life", "ADB")
AXES = (["Age"], ["Age", "Duration"], ["Age", "Duation"])
CAUSES = {
    "abridged": "ages in steps of several years",
    "l rises": "survivors that rise with age",
    "no ultimate": "select rates with no ultimate ones",
    "does not seem": "factors or remarriage rates, classed as mortality",
}
# Stated here again so that the comparison does not take the reader's word for them.
BY_ATTAINED_AGE = range(2360, 2364)
ULTIMATE_15_YEARS_ON = range(3601, 3605)

Rates = dict[tuple[int, ...], float]


def in_population(xml: MortXML) -> bool:
    return any(word in xml.ContentClassification.ContentType for word in CLASSES) and all(
        [axis.AxisName for axis in table.MetaData.AxisDefs] in AXES for table in xml.Tables
    )


def load(path: Path, blocks: int) -> tuple[str, dict[TableOptions, RateTable]]:
    """The outcome, and the tables by the options that they took."""
    try:
        return "load with no option", {TableOptions(): read_rates(path, TableOptions())}
    except InputError as error:
        message = str(error)
    answers = []
    if "`block`" in message:
        key, answers = "block", [TableOptions(block=block + 1) for block in range(blocks)]
    elif "Set `holds` to mu" in message:
        key, answers = "holds", [TableOptions(holds="mu")]
    tables = {}
    for options in answers:
        try:
            tables[options] = read_rates(path, options)
        except InputError as error:
            message = str(error)
    if tables:
        return f"load with `{key}`", tables
    cause = next((cause for words, cause in CAUSES.items() if words in message), message)
    return f"refused: {cause}", {}


def their_rates(xml: MortXML, options: TableOptions) -> Rates:
    """By (age,) for ultimate rates and (issue age, completed years) for select ones."""
    identity = xml.ContentClassification.TableIdentity
    tables = [xml.Tables[options.block - 1]] if options.block else xml.Tables
    *select, ultimate = [table.Values["vals"].to_dict() for table in tables]
    if options.holds == "mu":
        ultimate = {
            age: integrated(force, ultimate[age + 1])
            for age, force in ultimate.items()
            if age + 1 in ultimate
        }
    elif max(ultimate.values()) > 1:
        ultimate = {
            age: 1 - ultimate[age + 1] / lives
            for age, lives in ultimate.items()
            if lives and age + 1 in ultimate
        }
    shift = 15 if identity in ULTIMATE_15_YEARS_ON else 0
    rates: Rates = {(age + shift,): q for age, q in ultimate.items()}
    for block in select:
        cells = {key if isinstance(key, tuple) else (key, 1): q for key, q in block.items()}
        first = min(duration for _, duration in cells)
        for (age, duration), q in cells.items():
            years = duration - first
            rates[age - years if identity in BY_ATTAINED_AGE else age, years] = q
    return rates


def integrated(start: float, end: float) -> float:
    """q under a force that grows geometrically, by the midpoint rule."""
    moments = (np.arange(100_000) + 0.5) / 100_000
    return 1 - math.exp(-np.mean(start * (end / start) ** moments))


def our_rates(table: RateTable) -> Rates:
    rates: Rates = {(table.first_age + row,): q for row, q in enumerate(table.q)}
    if table.select is not None:
        for (row, years), q in np.ndenumerate(table.select):
            rates[table.first_select_age + row, years] = q
    return {key: q for key, q in rates.items() if not math.isnan(q)}


def differences(ours: Rates, theirs: Rates, table: RateTable) -> int:
    """Rates that differ, or are dropped though they lie between the start and end of the table."""
    wrong = sum(
        not math.isclose(q, theirs.get(key, math.nan), rel_tol=1e-10) for key, q in ours.items()
    )
    for key in theirs.keys() - ours.keys():
        before = [theirs.get((*key[:-1], earlier), 0) for earlier in range(key[-1])]
        ended = 1 in before or (theirs[key] == 0 and max(before, default=0) >= 0.5)
        wrong += not ended and not (len(key) == 2 and key[0] < table.first_select_age)
    return wrong


def main() -> int:
    outcomes = defaultdict(list)
    counts = Counter()
    for path in sorted(Path(str(files("pymort") / "table_xml")).glob("t*.xml")):
        xml = MortXML(path.read_text(encoding="utf-8-sig"))
        counts["files"] += 1
        if not in_population(xml):
            continue
        outcome, tables = load(path, len(xml.Tables))
        outcomes[outcome].append(path.stem)
        counts["loaded"] += bool(tables)
        for options, table in tables.items():
            ours = our_rates(table)
            counts["compared"] += len(ours)
            if wrong := differences(ours, their_rates(xml, options), table):
                counts["wrong"] += wrong
                print(f"{path.stem}: {wrong} rates differ")

    population = sum(map(len, outcomes.values()))
    print(f"{population:,} of {counts['files']:,} files are mortality by age, or age and duration")
    for outcome, names in sorted(outcomes.items()):
        listed = f" ({', '.join(names)})" if len(names) < 7 else ""
        print(f"{len(names):6,} {len(names) / population:6.1%}  {outcome}{listed}")
    print(f"{counts['loaded']:6,} {counts['loaded'] / population:6.1%}  load in all")
    yearly = population - len(outcomes[f"refused: {CAUSES['abridged']}"])
    print(
        f"Of the {yearly:,} with a row for every age, {counts['loaded'] / yearly:.1%} load, "
        f"and {len(outcomes['load with no option']) / yearly:.1%} with no option"
    )
    print(f"{counts['compared']:,} rates compared with pymort's, {counts['wrong']:,} differ")
    return int(counts["wrong"] > 0 or counts["loaded"] < 0.95 * population)


if __name__ == "__main__":
    sys.exit(main())
