"""Lay a model out as an xlsx file."""

import io
from functools import cache
from pathlib import Path
from typing import Any

import xlsxwriter

from convert_ul.workbook.model import PolicyModel
from convert_ul.workbook.terms import FIRST_ROW, Cell, CellRole, ColumnSheet, Expression, Look

_FRONT = "Policy"
_NUMBERS: dict[Look, str] = {"money": "#,##0.00", "rate": "0.00000000", "whole": "0"}
_FILLS: dict[CellRole, dict[str, object]] = {
    "formula": {},
    "given": {"bg_color": "#F0F0F0"},
    "input": {"bg_color": "#FFF2B3", "font_color": "#0033CC", "border": 1},
}
_HEADING = {"bold": True, "bottom": 1, "bg_color": "#DCE3EC", "text_wrap": True, "valign": "bottom"}
_TITLE = {"bold": True, "font_size": 14}
_SECTIONS: dict[CellRole, str] = {"input": "Inputs", "given": "Given", "formula": "Results"}
_WIDTHS: dict[Look, int] = {"money": 16, "rate": 16, "whole": 9}
_NOTE_WIDTH, _LINE_HEIGHT = 110, 15


def write_workbook(model: PolicyModel, path: Path) -> None:
    content = io.BytesIO()
    with xlsxwriter.Workbook(content, {"in_memory": True}) as book:
        writer = _Writer(book)
        writer.front(model)
        for table in model.tables:
            writer.table(table)
    path.write_bytes(content.getvalue())


class _Writer:
    def __init__(self, book: Any) -> None:
        self._book = book
        self._style = cache(lambda **properties: book.add_format(properties))

    def front(self, model: PolicyModel) -> None:
        sheet, row = self._sheet(_FRONT, model.title, model.description), 2
        sheet.set_column(0, 0, 62)
        sheet.set_column(1, 3, 19)
        right = self._style(**_HEADING, align="right")
        for source, heading in _SECTIONS.items():
            cells = {
                name: each for name, each in model.front.cells.items() if each[1].source == source
            }
            if not cells:
                continue
            row += 1
            sheet.write_string(row, 0, heading, self._style(**_HEADING))
            columns = ["This workbook", "convert-ul", "Difference"] if source == "formula" else [""]
            sheet.write_row(row, 1, columns, right)
            for name, (label, cell) in cells.items():
                row += 1
                sheet.write_string(row, 0, label)
                self._cell(sheet, row, 1, cell)
                self._book.define_name(name, f"={_FRONT}!$B${row + 1}")
                if name in model.engine and cell.content:
                    figure, live = model.engine[name], Expression(name, cell.content.value)
                    sheet.write_number(row, 2, figure, self._format("money", "given"))
                    gap = live - Expression(f"C{row + 1}", figure)
                    self._cell(sheet, row, 3, Cell(gap, "money", "formula"))
            row += 1
        notes = [*model.notes, "The column convert-ul holds its figures for the policy as it is."]
        for at, note in enumerate(notes, row + 1):
            sheet.merge_range(
                at, 0, at, 3, "", wrapped := self._style(text_wrap=True, valign="top")
            )
            sheet.write_string(at, 0, note, wrapped)
            sheet.set_row(at, _LINE_HEIGHT * (len(note) // _NOTE_WIDTH + 1))

    def table(self, table: ColumnSheet) -> None:
        sheet = self._sheet(table.name, table.title, table.note)
        sheet.set_row(FIRST_ROW - 1, 4 * _LINE_HEIGHT)
        for place, (heading, cells) in enumerate(table.columns.items()):
            sheet.write_string(
                FIRST_ROW - 1, place, heading, self._style(**_HEADING, align="right")
            )
            sheet.set_column(place, place, _WIDTHS[next(iter(cells.values())).look])
            for row, cell in cells.items():
                self._cell(sheet, FIRST_ROW + row, place, cell)
        sheet.freeze_panes(FIRST_ROW, 1 + (table.name != "Charges"))
        sheet.repeat_rows(FIRST_ROW - 1)

    def _sheet(self, name: str, title: str, note: str) -> Any:
        sheet = self._book.add_worksheet(name)
        sheet.write_string(0, 0, title, self._style(**_TITLE))
        sheet.write_string(1, 0, note)
        sheet.set_landscape()
        sheet.fit_to_pages(1, 0)
        return sheet

    def _format(self, look: Look, source: CellRole) -> Any:
        return self._style(num_format=_NUMBERS[look], **_FILLS[source])

    def _cell(self, sheet: Any, row: int, column: int, cell: Cell) -> None:
        style, content = self._format(cell.look, cell.source), cell.content
        if content is None:
            sheet.write_blank(row, column, None, style)
        elif content.is_constant:
            sheet.write_number(row, column, content.value, style)
        else:
            text = content.text.replace(f"{sheet.name}!", "")
            sheet.write_formula(row, column, f"={text}", style, content.value)
