"""A tariff's basis in words, where `by` gives its classes different terms."""

from collections import defaultdict
from collections.abc import Sequence

from convert_ul.conversion import Method, Options
from convert_ul.formula.syntax import dotted
from convert_ul.product.product import Product
from convert_ul.product.tariff import Tariff
from convert_ul.report.page.basis import KEYS, basis_of


def tariff_basis(tariff: Tariff, options: Options) -> list[tuple[str, list[str]]]:
    """Headings with their sentences. One that holds for some classes only says for which."""
    described = [dict(basis_of(each, Method.of(each, options))) for each in tariff.samples]
    sections = []
    for heading in dict.fromkeys(heading for each in described for heading in each):
        texts = [each.get(heading, []) for each in described]
        sections.append((heading, _merged(heading, tariff.samples, texts)))
    tables = [
        f"{dotted(choice.path)} goes by {choice.name}. "
        + "; ".join(f"{label}: {value}" for label, value in choice.written)
        for choice in tariff.by
        if not choice.within  # those are written out within their outer choice
    ]
    return [*sections, ("Classes", tables)] if tables else sections


def _merged(heading: str, products: Sequence[Product], texts: list[list[str]]) -> list[str]:
    if all(each == texts[0] for each in texts):
        return texts[0]
    common = [text for text in texts[0] if all(text in each for each in texts)]
    own = [tuple(text for text in each if text not in common) for each in texts]
    keys = KEYS.get(heading) or (f"formulas.{heading.removeprefix('Formula ')}",)
    labels = [_label(product, keys) for product in products]
    # Were two classes told apart by a key that the heading does not list, all keys are named.
    if len(set(zip(labels, own, strict=True))) > len(set(labels)):
        labels = [_label(product, ()) for product in products]
    classes: dict[tuple[str, ...], dict[str, None]] = defaultdict(dict)
    for label, sentences in zip(labels, own, strict=True):
        classes[sentences][label] = None
    return common + [
        f"For {' or '.join(names)}: {text}" for each, names in classes.items() for text in each
    ]


def _label(product: Product, keys: Sequence[str]) -> str:
    picks = [
        f"{name} {label}"
        for key, name, label in product.picked
        if not keys or any(_within(key, each) or _within(each, key) for each in keys)
    ]
    return " and ".join(dict.fromkeys(picks))


def _within(key: str, outer: str) -> bool:
    return key == outer or key.startswith((f"{outer}.", f"{outer}["))
