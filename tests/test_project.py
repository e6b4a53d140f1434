"""The manual and the layout stay true."""

import ast
import os
import re
import runpy
import shlex
import subprocess
import sys
import tempfile
from pathlib import Path

import pytest
import typer
from conftest import CONFIGS, ROOT
from pydantic import BaseModel

import convert_ul
from convert_ul.account.charges import CHARGES
from convert_ul.account.models import MODELS
from convert_ul.analysis.quotation import QUOTE_MONEY
from convert_ul.cli.app import app
from convert_ul.files.products.catalogue import Catalogue
from convert_ul.intake.columns import POLICY_COLUMNS
from convert_ul.product import definition, mortality_definition, value_rules, values
from convert_ul.tables.annual import ANNUAL_MONEY
from convert_ul.tables.ledger import LEDGER_MONEY
from convert_ul.tables.results import RESULT_COLUMNS
from convert_ul.tables.totals import CONTROL_TOTALS

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
MANUAL = "\n".join(page.read_text(encoding="utf-8") for page in PAGES)
COMMANDS = typer.main.get_command(app).commands
LAYERS = [
    *[
        "errors",
        "arrays",
        "caching",
        "wording",
        "threads",
        "formula",
        "basis",
        "account",
        "product",
    ],
    *["valuation", "files", "receiving", "intake", "conversion", "signoff", "causes", "tables"],
    *["portfolio", "analysis", "workbook", "handover", "report", "api", "cli", "__main__"],
]


def fences(page):
    return re.findall(r"^```(\w+)\n(.*?)^```", page.read_text(encoding="utf-8"), re.M | re.S)


@pytest.fixture(scope="session")
def installed():
    """A PATH with `convert-ul`, and the command that runs a Python script. Both start warm."""
    programs = Path(sys.executable).parent
    path = f"{programs}{os.pathsep}{os.environ['PATH']}"
    if sys.platform != "linux":
        yield path, [sys.executable]
        return
    script = ROOT / "tests" / "warm_python.py"
    # pytest's own folders have names too long for a socket.
    with tempfile.TemporaryDirectory() as folder:
        python = [sys.executable, "-IS", str(script), f"{folder}/socket"]
        command = Path(folder, "convert-ul")
        real = shlex.join([*python, str(programs / command.name)])
        command.write_text(f'#!/bin/sh\nexec {real} "$@"\n')
        command.chmod(0o700)
        serve = [sys.executable, "-P", script, "--serve", python[-1]]
        with subprocess.Popen(serve, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as server:
            assert server.stdout.readline() == b"ready\n"
            yield f"{folder}{os.pathsep}{path}", python


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_example_runs_and_prints_what_the_page_shows(page, cli, tmp_path, installed):
    """`sh` and `python` fences run in order. A `text` fence quotes the output just before it."""
    assert cli("init").status == 0
    path, python = installed
    environment = os.environ | {"PATH": path}
    environment.pop("POLARS_MAX_THREADS", None)
    printed = ""
    for language, text in fences(page):
        if language in ("sh", "python"):
            # A command that is meant to fail says so in a comment.
            script = re.sub(
                r"^(.*?) +# exits (\d)$", r"\1 && false || test $? = \2", text, flags=re.M
            )
            (tmp_path / "example").write_text(text, encoding="utf-8")
            command = ["bash", "-ec", script] if language == "sh" else [*python, "example"]
            finished = subprocess.run(
                command,
                cwd=tmp_path,
                env=environment,
                timeout=120,
                capture_output=True,
                encoding="utf-8",
            )
            assert finished.returncode == 0, text + finished.stderr
            printed = finished.stdout + finished.stderr
        elif language == "text" and printed:
            lines = {line.rstrip() for line in printed.splitlines()}
            assert set(text.splitlines()) - {"", "…"} <= lines


def test_the_readme_shows_the_real_tariff_and_its_set_up_command_reconciles(cli, monkeypatch):
    monkeypatch.chdir(ROOT)
    (_, setup), (_, windows), (_, tariff), *_ = fences(ROOT / "README.md")
    assert tariff == (ROOT / "sample_policies" / "savings.yaml").read_text()
    arguments = setup.split("convert-ul ")[-1].split()
    assert windows.split("convert-ul ")[-1].replace("\\", "/").split() == arguments
    # Only the first policy stands on an anniversary.
    verdict = "RECONCILED: 11 policies converted; 10 accounts do not open at the reserve."
    assert verdict in cli(*arguments).out.splitlines()


def test_a_warm_start_keeps_the_streams_and_the_status(tmp_path, installed):
    script = "import sys; print(input(), *sys.argv[1:]); assert False, 'told'"
    (tmp_path / "failing").write_text(script)
    command = [*installed[1], "failing", "two words"]
    finished = subprocess.run(command, input="read", cwd=tmp_path, capture_output=True, text=True)
    assert (finished.returncode, finished.stdout) == (1, "read two words\n")
    assert finished.stderr.endswith("AssertionError: told\n")


def test_ci_uses_the_readmes_test_command():
    (command,) = (text.strip() for _, text in fences(ROOT / "README.md") if "pytest" in text)
    assert command in (ROOT / ".ci" / "run").read_text()


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    links = re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8"))
    for file, anchor in links:
        target = page.parent / file if file else page
        assert target.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]


def test_the_readme_lists_every_page():
    listed = re.findall(r"\(docs/([\w-]+\.md)\)", PAGES[0].read_text(encoding="utf-8"))
    assert set(listed) == {page.name for page in PAGES[1:]}


def test_the_generated_lists_are_current():
    current = runpy.run_path(str(ROOT / "docs" / "generate.py"))["current"]
    pages = {page.name: page.read_text(encoding="utf-8") for page in PAGES}
    stale = [name for name, text in pages.items() if current(text) != text]
    assert stale == [], "run: python docs/generate.py"
    assert current("<!-- keys Loan -->\n<!-- end -->").count("| `interest` |") == 1


def test_the_policy_by_hand_adds_up_and_is_what_the_product_gives(cli):
    page = ROOT / "docs" / "by-hand.md"
    rows = re.findall(r"^\| (.+) \| `(.+)` \| ([\d.]+) \|$", page.read_text(encoding="utf-8"), re.M)
    (_, script), *_ = fences(page)
    files, arguments = script.split("convert-ul explain one.csv H1")
    subprocess.run(["bash", "-ec", files], check=True)
    run = "run", "one.csv", *arguments.split()
    today, months = cli(*run, "-o", "-").frame, cli(*run, "--ledger", "-").frame
    first, benefits = months.row(0, named=True), today["net_premium"][0]
    annuity = 200 / (today["gross_premium"][0] - benefits)
    ours = {
        "annuity": annuity,
        "benefits": benefits * annuity,
        "gross premium": today["gross_premium"][0],
        "reserve after one year": today["conventional_reserve"][0],
        "reserve after two years": cli(*run, "--annual", "-").frame["closing_reserve"][0],
        "monthly mortality": first["q_month"],
        "risk charge": -first["risk_charge"],
        "interest": first["interest"],
        "compensation": first["compensation"],
        "account after one month": first["closing"],
        "account after twelve months": months["closing"][11] - months["adjustment"][11],
    }
    for name, working, shown in rows:
        on_a_calculator = eval(working.replace("^", "**"))
        for figure in (on_a_calculator, ours.pop(name, on_a_calculator)):
            assert f"{figure:.{len(shown.split('.')[1])}f}" == shown, name
    assert ours == {}


@pytest.mark.parametrize("name", COMMANDS)
def test_every_command_and_option_is_documented(name, cli):
    assert f"Example: convert-ul {name}" in cli(name, "--help").text
    assert f"convert-ul {name}" in MANUAL
    for parameter in COMMANDS[name].params:
        assert not parameter.opts[0].startswith("-") or any(
            option in MANUAL for option in parameter.opts
        )


def test_every_key_and_column_is_documented():
    sections = [
        each
        for module in (definition, mortality_definition, value_rules, values)
        for each in vars(module).values()
        if isinstance(each, type) and issubclass(each, BaseModel) and each is not BaseModel
    ]
    reference = (ROOT / "docs" / "products.md").read_text(encoding="utf-8")
    assert {key for each in sections for key in each.model_fields} <= set(
        re.findall(r"\w+", reference)
    )
    names = [column.name.rstrip("23") for column in POLICY_COLUMNS]
    names += [*RESULT_COLUMNS, *LEDGER_MONEY, *CONTROL_TOTALS, *QUOTE_MONEY]
    names += [name for name in ANNUAL_MONEY if "_expense_" not in name]
    names += [*MODELS, *CHARGES, *convert_ul.__all__]
    assert [name for name in names if not re.search(rf"[`.]{name}[`(]", MANUAL)] == []


def test_help_names_every_model_and_charge():
    options = {parameter.name: parameter.help for parameter in COMMANDS["run"].params}
    assert set(MODELS) <= set(re.findall(r"[\w-]+", options["model"]))
    assert set(CHARGES) <= set(re.findall(r"[\w-]+", options["charge"]))


def test_imports_run_one_way_and_the_mathematics_stays_pure():
    for file in (ROOT / "convert_ul").rglob("*.py"):
        layer = file.relative_to(ROOT / "convert_ul").parts[0].removesuffix(".py")
        for node in ast.walk(ast.parse(file.read_text(encoding="utf-8"))):
            if layer == "__init__" or not isinstance(node, ast.Import | ast.ImportFrom):
                continue
            package, _, inner = (getattr(node, "module", None) or node.names[0].name).partition(".")
            if package == "convert_ul" and inner:
                assert LAYERS.index(inner.split(".")[0]) <= LAYERS.index(layer), file
                assert layer == "conversion" or not inner.startswith("conversion."), file
            if LAYERS.index(layer) <= LAYERS.index("valuation"):
                assert package not in ("polars", "rich", "typer", "yaml"), file


def nodes_of(package):
    files = sorted((ROOT / "convert_ul" / package).rglob("*.py"))
    assert files
    return [(file.name, node) for file in files for node in ast.walk(ast.parse(file.read_bytes()))]


def test_valuation_knows_a_product_only_by_its_flows():
    assert [
        (file, node.lineno)
        for file, node in nodes_of("valuation")
        if isinstance(node, ast.Attribute) and node.attr.lstrip("_") == "definition"
    ] == []


def test_a_product_knows_nothing_of_the_account():
    assert [
        (file, node.lineno)
        for file, node in nodes_of("product")
        if isinstance(node, ast.Import | ast.ImportFrom)
        for alias in node.names
        if "account" in f"{getattr(node, 'module', '')}.{alias.name}".split(".")
    ] == []


def test_no_bundled_product_needs_a_column_of_its_own():
    """One is read when a policy names it, and by then the file's columns are chosen."""
    tariffs = Catalogue([CONFIGS]).tariffs
    assert tariffs
    assert [(tariff.name, column.name) for tariff in tariffs for column in tariff.columns] == []


def test_help_loads_no_heavy_library():
    code = "import sys, convert_ul.cli.app; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], cwd=ROOT, text=True).split()
    assert not {"numpy", "polars", "matplotlib", "yaml"} & set(loaded)
