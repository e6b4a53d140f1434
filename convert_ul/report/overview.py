"""What a run read and how its checks went, as pairs of a name and a text."""

from collections import defaultdict
from pathlib import Path

from convert_ul.analysis.summaries import all_converted, converted_count
from convert_ul.portfolio.pipeline import Portfolio
from convert_ul.report.words import NOT_CHECKED
from convert_ul.tables.totals import Totals
from convert_ul.wording import counted, number


def checks(portfolio: Portfolio) -> list[tuple[str, str]]:
    """Each of the three comparisons, and how it went."""
    totals, options = portfolio.totals, portfolio.options
    own = f"{options.limit:g}" + (" plus the rounding bound" if options.allows_for_rounding else "")
    return [
        ("Account against reserve", _check(totals, "max_difference", "beyond_tolerance", 6, own)),
        ("Old system's premium", _check(totals, "premium_difference", "premium_differs", 2)),
        ("Old system's reserve", _check(totals, "legacy_difference", "reserve_differs", 2)),
    ]


def _check(totals: Totals, difference: str, failure: str, decimals: int, limit: str = "") -> str:
    checked = totals.sum(f"{difference}_count")
    if not checked:
        return NOT_CHECKED
    unchecked = converted_count(totals) - checked
    return "; ".join(
        [
            f"{checked - totals.sum(failure):,} of {checked:,} agree",
            f"largest difference {number(totals.largest(difference), decimals)}",
            *([f"tolerance {limit}"] if limit else []),
            *([f"{unchecked:,} {NOT_CHECKED}"] if unchecked else []),
        ]
    )


def settings(portfolio: Portfolio) -> list[tuple[str, str]]:
    """What was read, and how it was converted."""
    records, options, changes = portfolio.records, portfolio.options, portfolio.changes
    pairs = [
        ("Policies", f"{records.name}, {counted(records.row_count, 'row')}"),
        ("Converted", portfolio.position),
    ]
    if records.ignored:
        pairs.append(("Columns ignored", ", ".join(records.ignored)))
    if changes:
        applied = changes.count - len(portfolio.unapplied_changes)
        pairs.append(("Changes", f"{changes.name}, {applied:,} of {changes.count:,} applied"))
    if not options.true_up:
        pairs.append(("True-up", "none, so differences build up"))
    if options.round_entries:
        pairs.append(("Entries", "rounded to whole cents"))
    return pairs


def alterations(portfolio: Portfolio) -> list[tuple[str, str]]:
    """What the changes book beyond their price, for a run that has any."""
    if not portfolio.changes:
        return []
    converted = all_converted(portfolio.totals)
    gains, losses = number(converted["alteration_gains"]), number(converted["alteration_losses"])
    return [("Alterations", f"gains {gains} and losses {losses}, for the customers")]


def sources(portfolio: Portfolio) -> list[tuple[str, str]]:
    by_source = defaultdict(list)
    for name, product in sorted(portfolio.products.items()):
        file = Path(product.origin)
        # The folder says it all where a file is named after its product.
        named_alike = file.stem == name and file.parent != Path()
        by_source[f"{file.parent}/" if named_alike else product.origin].append(name)
    return _listed(
        "Products", [f"{source}: {', '.join(names)}" for source, names in by_source.items()]
    )


def methods(portfolio: Portfolio) -> list[tuple[str, str]]:
    by_method = defaultdict(list)
    for name, product in sorted(portfolio.products.items()):
        method = portfolio.options.method_for(product)
        by_method[f"{method.model_name}, {method.charge_name}"].append(name)
    most_used = sorted(by_method.items(), key=lambda pair: len(pair[1]))
    texts = [f"{method}: {', '.join(names)}" for method, names in most_used[:-1]]
    texts += [f"{method}: the others" if texts else method for method, _ in most_used[-1:]]
    return _listed("Model, charge", texts)


def _listed(title: str, texts: list[str]) -> list[tuple[str, str]]:
    return [("" if index else title, text) for index, text in enumerate(texts)]
