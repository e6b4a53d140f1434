"""Rewrite the manual's lists of options, columns and product keys: python docs/generate.py

A list stands between two comments on its page, such as <!-- keys Basis --> and <!-- end -->. The
first names a function of `LISTS` and its arguments.
"""

import re
from collections.abc import Iterable
from functools import cache
from pathlib import Path
from typing import Any

import typer

from convert_ul.cli.app import app
from convert_ul.conversion import MONTHLY, TODAY, YEARLY
from convert_ul.files.products.schema import WithDocstrings
from convert_ul.product import definition, mortality_definition, value_rules

PAGES = sorted(Path(__file__).parent.glob("*.md"))
LIST = re.compile(r"^(<!-- (?!end )(\w+) ?(.*?) -->\n)(?s:.*?)(?=^<!-- end -->)", re.M)
ON_POLICIES = ["check", "run", "explain", "compare", "illustrate", "export", "verify"]
MODELS = vars(definition) | vars(mortality_definition) | vars(value_rules)
EXPENSE_KIND = re.compile(f"({'|'.join(definition.ExpenseKind.__args__)})(?=_expense)")


def table(header: list[str], rows: Iterable[Iterable[str]]) -> str:
    lines = ["| " + " | ".join(cell.replace("|", r"\|") for cell in row) + " |" for row in rows]
    return "\n".join([f"| {' | '.join(header)} |", "|---" * len(header) + "|", *lines, ""])


def options() -> str:
    """Return the options of the commands that read a policy file, from their help."""
    commands, takers = typer.main.get_command(app).commands, {}
    for name in ON_POLICIES:
        for option in commands[name].params:
            if option.opts[0].startswith("--"):
                takers.setdefault((usage(option), meaning(option)), []).append(name)
    rows = [(f"`{flag}`", listed(names), text) for (flag, text), names in takers.items()]
    return table(["option", "commands", "meaning"], sorted(rows, key=lambda row: row[0].split()[0]))


def usage(option: Any) -> str:
    flag = ", ".join(option.opts)
    return flag if option.is_flag or not option.metavar else f"{flag} {option.metavar}"


def meaning(option: Any) -> str:
    default = "" if option.is_flag or option.default is None else f" Default: {option.default}."
    return re.sub(r"--[\w-]+", r"`\g<0>`", option.help) + default


def listed(names: list[str]) -> str:
    others = [name for name in ON_POLICIES if name not in names]
    if len(others) > 2:
        return ", ".join(names)
    return f"all but {', '.join(others)}" if others else "all"


def columns(file: str) -> str:
    """Return the engine's figures that a file shows. One row stands for all kinds of expense."""
    figures = {"results": TODAY, "annual": YEARLY, "ledger": MONTHLY}[file]
    rows = {}
    for name, figure in figures.items():
        if figure.column == "never":
            continue
        if kind := EXPENSE_KIND.match(name):
            rows[name.replace(kind[0], "KIND")] = figure.meaning.replace(kind[0], "that kind's")
        elif name == "mortality":  # which the annual file splits by its sign
            rows["mortality_charge`, `mortality_credit"] = figure.meaning
        else:
            rows[name] = figure.meaning
    return table(["column", "meaning"], ((f"`{name}`", text) for name, text in rows.items()))


def keys(*sections: str) -> str:
    """Return the keys that each model itself declares, as `Basis` or with a prefix as `loan.Loan`.

    A key with no docstring and no list of values is left to the page's own text.
    """
    rows = []
    for section in sections:
        prefix, dot, model = section.rpartition(".")
        for key in MODELS[model].__annotations__:
            declared = properties(model)[key]
            text = " ".join(declared.get("description", "").split())
            if text or choices(declared):
                rows.append((f"`{prefix}{dot}{key}`", values(declared), text))
    return table(["key", "values", "meaning"], rows)


@cache
def properties(model: str) -> dict[str, Any]:
    schema = MODELS[model].model_json_schema(schema_generator=WithDocstrings)
    return schema.get("properties") or schema["$defs"][model]["properties"]


def choices(declared: dict[str, Any]) -> list[object]:
    """Return all the values that a key may have, or none if they cannot be listed."""
    if "anyOf" in declared:
        forms = [choices(form) for form in declared["anyOf"] if form.get("type") != "null"]
        return [each for form in forms for each in form] if all(forms) else []
    if "const" in declared:
        return [declared["const"]]
    return [False, True] if declared.get("type") == "boolean" else declared.get("enum", [])


def values(declared: dict[str, Any]) -> str:
    """Return a key's choices, with its default in bold."""
    default = declared.get("default")
    others = [f"`{as_yaml(each)}`" for each in choices(declared) if each != default]
    return ", ".join([f"**`{as_yaml(default)}`**"] * (default not in (None, "")) + others)


def as_yaml(value: object) -> str:
    return str(value).lower()


LISTS = {"options": options, "columns": columns, "keys": keys}


def current(text: str) -> str:
    """Return a page's text with its lists written afresh."""
    return LIST.sub(lambda found: found[1] + LISTS[found[2]](*found[3].split()), text)


if __name__ == "__main__":
    for page in PAGES:
        page.write_text(current(page.read_text(encoding="utf-8")), encoding="utf-8", newline="\n")
