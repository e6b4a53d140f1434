"""Decide what the blocks of a Society of Actuaries file mean."""

import re
from dataclasses import replace
from decimal import Decimal
from itertools import pairwise

from convert_ul.errors import InputError
from convert_ul.files.mortality.contents import (
    YEARS,
    Holds,
    Purpose,
    SelectBy,
    TableContents,
    TableOptions,
    TableValue,
    choose_block,
    needless_ultimate,
    no_ultimate,
    select_contents,
    select_period,
)
from convert_ul.files.mortality.soa_formats import SoaBlock, SoaFile

_MORTALITY = re.compile(r"mortality|cso|life|adb|^$", re.I)
_NEVER_RATES = re.compile(r"scale|factor|cost", re.I)
# Some files are classed as mortality although their names say otherwise.
_OTHER_NAME = re.compile(r"\bfactors\b|^scale\b|remarriage|force of mortality", re.I)
_BY_ATTAINED_AGE = re.compile(r"\[x ?- ?t\] ?\+ ?t")

# The rest is what some files fail to say about themselves, by table identity. Read at face value,
# each of them gives plausible but wrong numbers.

_SELECT_BY: dict[int | None, SelectBy] = {
    # The CMI's 00 series. Read by attained age, select rates would exceed the ultimate ones.
    **dict.fromkeys(range(2319, 2331), "issue-age"),
    # AM92. Only this reading gives the values printed in Formulae and Tables.
    2360: "attained-age",
}

# The 1975-80 tables with Manulife's extensions list each ultimate rate under the issue age of the
# select row that it continues, 15 years below the age it is for.
_ULTIMATE_BY_ISSUE_AGE = range(3601, 3605)

# Finnish tables whose values equal their laws' force of mortality to the last digit.
_FORCE = range(31001, 31006)

# The French TGF05 and TGH05, whose axis of years is labelled like any calendar year's.
_SURVIVORS_BY_BIRTH = (1577, 1578)

_UNUSABLE: dict[int | None, str] = {
    **dict.fromkeys(
        range(1440, 1444),
        "gives improvement as a negative change. Copy it to a file of age,improvement with "
        "the signs reversed",
    ),
    **dict.fromkeys(
        (2963, 2964),
        "holds the exponents of a trend that fades with time, not yearly rates of improvement. "
        "Work out the rates and give them as a file of age,year,qx",
    ),
}


def contents(document: SoaFile, options: TableOptions, purpose: Purpose) -> TableContents:
    source = document.source
    for key in ("column", "age_column", "rows"):
        if getattr(options, key):
            raise InputError(
                f"{source}: `{key}` is given, but a Society of Actuaries file has no "
                "named columns. Where it holds several tables, `block` chooses."
            )
    if cause := _UNUSABLE.get(document.identity):
        raise InputError(f"{source}: table {document.identity} {cause}.")
    _check_subject(document, options, purpose)
    tables = _tables(document.blocks)
    index = choose_block(source, options.block, [table[0].description for table in tables])
    blocks = tables[index]
    if len(tables) > 1:
        source = f"{source}, block {index + 1}"
    if options.power:
        blocks = [_scaled(block, options.power) for block in blocks]
    holds = options.holds or _evident_holds(document, blocks)

    fewest_durations = 1 if options.ultimate == "apart" else 2
    lacks_ultimate = all(map(_is_select, blocks)) and len(_durations(blocks)) >= fewest_durations
    if options.ultimate and not lacks_ultimate:
        raise needless_ultimate(source)
    if blocks[0].axes == ("age", "year"):
        is_by_birth = document.identity in _SURVIVORS_BY_BIRTH
        years = options.years or ("birth" if is_by_birth else "calendar")
        return TableContents(source, holds, by_year=_by_year(blocks[0], source), years=years)
    for block in blocks:
        if block.axes not in (("age",), ("age", "duration")):
            raise InputError(
                f"{source}: the table is by {' and '.join(block.axes)}. It must be by age, "
                "by age and duration, or by age and calendar year."
            )
    if lacks_ultimate and not options.ultimate:
        raise no_ultimate(source, layout_known=bool(options.select_by))
    if lacks_ultimate or (_is_select(blocks[0]) and not _is_select(blocks[-1])):
        return _select_and_ultimate(document, blocks, source, holds, options)
    return TableContents(source, holds, _by_age(blocks, source))


def _check_subject(document: SoaFile, options: TableOptions, purpose: Purpose) -> None:
    subject = f"{document.source}: '{document.name}'"
    kind = document.content_type
    if purpose == "scale":
        if kind and "scale" not in kind.lower():
            raise InputError(f"{subject} is classed as {kind}, not as an improvement scale.")
    elif _NEVER_RATES.search(kind):
        raise InputError(f"{subject} is classed as {kind}: it holds no death rates.")
    elif "abridged" in document.name.lower():
        raise InputError(
            f"{subject} holds the probabilities of dying within several years. "
            "An abridged table gives no yearly rates; use one with a row for every age."
        )
    elif options.holds is None and document.identity in _FORCE:
        raise InputError(f"{subject} holds the force of mortality, not q. Set `holds` to mu.")
    elif options.holds is None and (
        not _MORTALITY.search(kind) or _OTHER_NAME.search(document.name)
    ):
        raise InputError(
            f"{subject} ({kind}) does not seem to hold yearly death rates. If it is the table "
            "you mean, such as for another cause of exit, set `holds` to q, l or mu."
        )


def _scaled(block: SoaBlock, power: int) -> SoaBlock:
    cells = {
        key: TableValue(float(Decimal(repr(value)).scaleb(-power)), place)
        for key, (value, place) in block.cells.items()
    }
    return replace(block, cells=cells)


def _evident_holds(document: SoaFile, blocks: list[SoaBlock]) -> Holds | None:
    """`l` for a file of survivors, which the Society classes as a Life Table; otherwise None."""
    if document.identity in _SURVIVORS_BY_BIRTH:
        return "l"
    counts = any(cell.value > 1 for cell in blocks[0].cells.values())
    return "l" if counts and document.content_type.lower() == "life table" else None


def _tables(blocks: list[SoaBlock]) -> list[list[SoaBlock]]:
    """Blocks gathered into tables: select with ultimate, and one range of ages with the next."""
    tables = [[blocks[0]]]
    for before, block in pairwise(blocks):
        continues = block.axes == before.axes and block.ages.start >= before.ages.stop
        if continues or (_is_select(before) and not _is_select(block)):
            tables[-1].append(block)
        else:
            tables.append([block])
    return tables


def _durations(blocks: list[SoaBlock]) -> set[tuple[int, ...]]:
    return {key[1:] for block in blocks for key in block.cells}


def _is_select(block: SoaBlock) -> bool:
    said = block.description.lower()
    durations = _durations([block])
    if block.axes == ("age", "duration") and (len(durations) > 1 or durations <= {(0,), (1,)}):
        return True
    # A select period of one year may be a plain list by age, known only by its description.
    return bool(re.search(r"minimum select age|year select", said)) and "ultimate age" not in said


def _by_age(blocks: list[SoaBlock], source: str) -> dict[int, TableValue]:
    cells = {key[0]: cell for block in blocks for key, cell in block.cells.items()}
    if len(cells) < sum(len(block.cells) for block in blocks) or any(map(_is_select, blocks)):
        raise InputError(f"{source}: the file has select rates, but no ultimate rates to follow.")
    return cells


def _by_year(block: SoaBlock, source: str) -> dict[tuple[int, int], TableValue]:
    for key, cell in block.cells.items():
        if len(key) < 2 or key[1] not in YEARS:
            raise InputError(f"{source}, {cell.place}: this is not an age with a calendar year.")
    return {(key[0], key[1]): cell for key, cell in block.cells.items()}


def _select_and_ultimate(
    document: SoaFile,
    blocks: list[SoaBlock],
    source: str,
    holds: Holds | None,
    options: TableOptions,
) -> TableContents:
    ultimate = _by_age([block for block in blocks if not _is_select(block)], source)
    cells = {
        (key[0], key[1] if len(key) > 1 else 1): cell
        for block in filter(_is_select, blocks)
        for key, cell in block.cells.items()
    }
    period = select_period(source, {duration for _, duration in cells})
    if document.identity in _ULTIMATE_BY_ISSUE_AGE and blocks[0].ages == blocks[-1].ages:
        ultimate = {age + len(period): cell for age, cell in ultimate.items()}
    layout = options.select_by or _layout(document, blocks, period)
    if options.ultimate == "last-duration" and layout:
        period, last = period[:-1], period[-1]
        ahead = len(period) if layout == "issue-age" else 0
        ultimate = {age + ahead: cells.pop((age, at)) for age, at in list(cells) if at == last}
    return select_contents(source, holds, ultimate, cells, period, layout, options)


def _layout(document: SoaFile, blocks: list[SoaBlock], period: range) -> SelectBy | None:
    if _BY_ATTAINED_AGE.search(blocks[0].description):
        return "attained-age"
    # Issue age is the rule. The exceptions all give their ultimate block a duration axis, but so
    # do files that follow the rule. With one select year the two layouts are the same.
    if len(period) == 1 or blocks[-1].axes == ("age",):
        return "issue-age"
    return _SELECT_BY.get(document.identity)
