"""Decide what the blocks of a Society of Actuaries file mean."""

import re
from dataclasses import replace
from decimal import Decimal
from itertools import pairwise

from convert_ul.errors import InputError
from convert_ul.files.mortality import errata
from convert_ul.files.mortality.contents import (
    YEARS,
    Cell,
    Contents,
    Holds,
    Purpose,
    SelectBy,
    TableOptions,
    choose_block,
    needless_ultimate,
    no_ultimate,
    select_contents,
    select_period,
)
from convert_ul.files.mortality.document import Block, Document

_MORTALITY = re.compile(r"mortality|cso|life|adb|^$", re.I)
_NEVER_RATES = re.compile(r"scale|factor|cost", re.I)
# Some files are classed as mortality although their names say otherwise.
_OTHER_NAME = re.compile(r"\bfactors\b|^scale\b|remarriage|force of mortality", re.I)
_BY_ATTAINED_AGE = re.compile(r"\[x ?- ?t\] ?\+ ?t")


def contents(document: Document, options: TableOptions, purpose: Purpose) -> Contents:
    source = document.source
    for key in ("column", "age_column", "rows"):
        if getattr(options, key):
            raise InputError(
                f"{source}: `{key}` is given, but a Society of Actuaries file has no "
                "named columns. Where it holds several tables, `block` chooses."
            )
    if cause := errata.UNUSABLE.get(document.identity):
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
        is_by_birth = document.identity in errata.SURVIVORS_BY_BIRTH
        years = options.years or ("birth" if is_by_birth else "calendar")
        return Contents(source, holds, by_year=_by_year(blocks[0], source), years=years)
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
    return Contents(source, holds, _by_age(blocks, source))


def _check_subject(document: Document, options: TableOptions, purpose: Purpose) -> None:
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
    elif options.holds is None and document.identity in errata.FORCE:
        raise InputError(f"{subject} holds the force of mortality, not q. Set `holds` to mu.")
    elif options.holds is None and (
        not _MORTALITY.search(kind) or _OTHER_NAME.search(document.name)
    ):
        raise InputError(
            f"{subject} ({kind}) does not seem to hold yearly death rates. If it is the table "
            "you mean, such as for another cause of exit, set `holds` to q, l or mu."
        )


def _scaled(block: Block, power: int) -> Block:
    cells = {
        key: Cell(float(Decimal(repr(value)).scaleb(-power)), place)
        for key, (value, place) in block.cells.items()
    }
    return replace(block, cells=cells)


def _evident_holds(document: Document, blocks: list[Block]) -> Holds | None:
    """The Society keeps the class Life Table for columns of survivors."""
    if document.identity in errata.SURVIVORS_BY_BIRTH:
        return "l"
    counts = any(cell.value > 1 for cell in blocks[0].cells.values())
    return "l" if counts and document.content_type.lower() == "life table" else None


def _tables(blocks: list[Block]) -> list[list[Block]]:
    """Blocks gathered into tables: select with ultimate, and one range of ages with the next."""
    tables = [[blocks[0]]]
    for before, block in pairwise(blocks):
        continues = block.axes == before.axes and block.ages.start >= before.ages.stop
        if continues or (_is_select(before) and not _is_select(block)):
            tables[-1].append(block)
        else:
            tables.append([block])
    return tables


def _durations(blocks: list[Block]) -> set[tuple[int, ...]]:
    return {key[1:] for block in blocks for key in block.cells}


def _is_select(block: Block) -> bool:
    said = block.description.lower()
    durations = _durations([block])
    if block.axes == ("age", "duration") and (len(durations) > 1 or durations <= {(0,), (1,)}):
        return True
    # A select period of one year may be a plain list by age, known only by its description.
    return bool(re.search(r"minimum select age|year select", said)) and "ultimate age" not in said


def _by_age(blocks: list[Block], source: str) -> dict[int, Cell]:
    cells = {key[0]: cell for block in blocks for key, cell in block.cells.items()}
    if len(cells) < sum(len(block.cells) for block in blocks) or any(map(_is_select, blocks)):
        raise InputError(f"{source}: the file has select rates, but no ultimate rates to follow.")
    return cells


def _by_year(block: Block, source: str) -> dict[tuple[int, int], Cell]:
    for key, cell in block.cells.items():
        if len(key) < 2 or key[1] not in YEARS:
            raise InputError(f"{source}, {cell.place}: this is not an age with a calendar year.")
    return {(key[0], key[1]): cell for key, cell in block.cells.items()}


def _select_and_ultimate(
    document: Document, blocks: list[Block], source: str, holds: Holds | None, options: TableOptions
) -> Contents:
    ultimate = _by_age([block for block in blocks if not _is_select(block)], source)
    cells = {
        (key[0], key[1] if len(key) > 1 else 1): cell
        for block in filter(_is_select, blocks)
        for key, cell in block.cells.items()
    }
    period = select_period(source, {duration for _, duration in cells})
    if document.identity in errata.ULTIMATE_BY_ISSUE_AGE and blocks[0].ages == blocks[-1].ages:
        ultimate = {age + len(period): cell for age, cell in ultimate.items()}
    layout = options.select_by or _layout(document, blocks, period)
    if options.ultimate == "last-duration" and layout:
        period, last = period[:-1], period[-1]
        ahead = len(period) if layout == "issue-age" else 0
        ultimate = {age + ahead: cells.pop((age, at)) for age, at in list(cells) if at == last}
    return select_contents(source, holds, ultimate, cells, period, layout, options)


def _layout(document: Document, blocks: list[Block], period: range) -> SelectBy | None:
    if _BY_ATTAINED_AGE.search(blocks[0].description):
        return "attained-age"
    # Issue age is the rule. The exceptions all give their ultimate block a duration axis, but so
    # do files that follow the rule. With one select year the two layouts are the same.
    if len(period) == 1 or blocks[-1].axes == ("age",):
        return "issue-age"
    return errata.SELECT_BY.get(document.identity)
