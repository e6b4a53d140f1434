"""What a run read and how its checks went, as pairs of a name and a text."""

from collections import defaultdict
from pathlib import Path

from convert_ul.analysis.summaries import all_converted, converted_count, converted_products
from convert_ul.conversion import Method
from convert_ul.files.reading.columns import header_key
from convert_ul.portfolio.pipeline import Portfolio
from convert_ul.product.product import Product
from convert_ul.report.fit import fit_checks, system_settings
from convert_ul.report.opening import opening_check
from convert_ul.report.phrases import in_full
from convert_ul.report.total_columns import ANNIVERSARY, OLD_SYSTEM
from convert_ul.report.words import (
    FITNESS_NAMES,
    NOT_CHECKED,
    STANDARD_FORM_NAMES,
    method_text,
    policies,
)
from convert_ul.signoff.checks import PREMIUM, TARIFF_PREMIUM, Check
from convert_ul.signoff.review import Coverage
from convert_ul.signoff.statuses import IN_READING_ORDER
from convert_ul.tables.totals import Totals
from convert_ul.wording import counted, number

BONUSES_TO_COME = "Bonuses to come"
TAKEN_AS_GIVEN = "taken as given"


def checks(portfolio: Portfolio) -> list[tuple[str, str]]:
    """Each comparison, and how it went."""
    totals = portfolio.totals
    # One line for the premium will do, unless both of its checks were made.
    against_tariff = OLD_SYSTEM[TARIFF_PREMIUM].checked(totals)
    spare = PREMIUM if against_tariff else TARIFF_PREMIUM
    shown = {
        check: each for check, each in OLD_SYSTEM.items() if each.checked(totals) or check != spare
    }
    return [
        *(fit_checks(portfolio) if portfolio.options.system else []),
        *[(ANNIVERSARY.title, _anniversaries(portfolio))] * (not portfolio.options.system),
        *opening_check(portfolio),
        *((each.title, _against_old_system(portfolio, check)) for check, each in shown.items()),
        *_contracts(portfolio),
        *_events(portfolio),
        *_loans(totals),
    ]


def _contracts(portfolio: Portfolio) -> list[tuple[str, str]]:
    if not (portfolio.contracts and (statuses := portfolio.contracts.statuses)):
        return []
    counts = ", ".join(f"{statuses[name]:,} {name}" for name in IN_READING_ORDER if statuses[name])
    return [("Contracts by status", counts)]


def _events(portfolio: Portfolio) -> list[tuple[str, str]]:
    if not portfolio.changes:
        return []
    found, texts = portfolio.changes.amount_check, []
    if found.checked:
        texts.append(f"{found.checked - found.differing:,} of {found.checked:,} agree")
        texts.append(f"largest difference {number(found.largest)}")
        texts.append(f"tolerance {in_full(portfolio.options.legacy_tolerance)}")
    if found.repeated:
        texts.append(f"{found.repeated:,} {NOT_CHECKED}, as the event itself gives that sum")
    return [("Old system's event amounts", "; ".join(texts))] if texts else []


def _loans(totals: Totals) -> list[tuple[str, str]]:
    if not (held := sum(row["loan_held"] for row in converted_products(totals))):
        return []
    overtaking = totals.sum("loans_exceeding")
    return [
        ("Loans", f"the loan overtakes the surrender value in {overtaking:,} of {policies(held)}")
    ]


def needs(totals: Totals) -> dict[str, str]:
    """What a receiving system may be unable to hold, by the name of its count."""
    return FITNESS_NAMES | (STANDARD_FORM_NAMES if totals.sum("standard_form") else {})


def _anniversaries(portfolio: Portfolio) -> str:
    totals, options = portfolio.totals, portfolio.options
    if not (checked := ANNIVERSARY.checked(totals)):
        return NOT_CHECKED
    return (
        f"{checked - totals.sum(ANNIVERSARY.failed):,} of {checked:,} agree; largest difference "
        f"{ANNIVERSARY.text(totals.largest(ANNIVERSARY.column))}; "
        f"tolerance {in_full(options.limit)}"
        + " plus the rounding bound"
        * options.allows_for_rounding
    )


def _against_old_system(portfolio: Portfolio, check: Check) -> str:
    """How one check went. A contract counts once, and agrees only if all of it does."""
    totals, review, difference = portfolio.totals, portfolio.review, OLD_SYSTEM[check]
    if not (checked := difference.checked(totals)):
        return NOT_CHECKED
    reach = review.coverage[check]
    unchecked = converted_count(totals) - reach.checked
    compared, left, by_row = f"{checked:,}", f"{unchecked:,}", 0
    if portfolio.contracts and (whole := portfolio.contracts.compared[check]):
        compared, left = counted(whole, "contract"), policies(unchecked)
        by_row = portfolio.contracts.by_row[check]
        if checked > whole:
            compared = f"{checked:,} ({compared} and {policies(checked - whole)})"
    rest = [f"{left} {NOT_CHECKED}"] * (unchecked > 0)
    if reach.given == reach.checked:
        return "; ".join([f"{policies(reach.given)} {TAKEN_AS_GIVEN}", *rest])
    accepted = review.count(check.name, accepted=True)
    return "; ".join(
        [
            f"{checked - totals.sum(difference.failed):,} of {compared} agree"
            + f", with {policies(reach.given)} {TAKEN_AS_GIVEN}" * (reach.given > 0),
            *[f"{by_row:,} checked row by row too"] * (by_row > 0),
            *[f"{counted(accepted, 'difference')} accepted"] * (accepted > 0),
            f"largest difference {difference.text(totals.largest(difference.column))}",
            f"tolerance {_tolerance(portfolio, reach)}",
            *rest,
        ]
    )


def _tolerance(portfolio: Portfolio, reach: Coverage) -> str:
    common = in_full(portfolio.options.legacy_tolerance)
    if not reach.by_product:
        return common
    own = f"by product, up to {number(reach.widest)} a policy"
    return own if reach.by_product == reach.checked else f"{common}, or {own}"


def settings(portfolio: Portfolio) -> list[tuple[str, str]]:
    """What was read, and how it was converted."""
    records, options, changes = portfolio.records, portfolio.options, portfolio.changes
    pairs = [
        ("Policies", f"{records.name}, {counted(records.row_count, 'row')}"),
        ("Converted", portfolio.position),
    ]
    if mapping := portfolio.delivery.mapping:
        pairs.append(("Mapping", str(mapping.path)))
    if portfolio.config:
        pairs.append(("Settings file", str(portfolio.config)))
    if previous := portfolio.review.criteria.previous:
        pairs.append(("Last run", ", ".join(name for name, _ in previous.files)))
    if product := records.constants.get("product"):
        pairs.append(("Product of all rows", product))
    if keep := portfolio.delivery.given.keep:
        pairs.append(("Columns kept", ", ".join(keep)))
    kept = set(map(header_key, keep))
    if ignored := [header for header in records.ignored if header_key(header) not in kept]:
        pairs.append(("Columns ignored", ", ".join(ignored)))
    if changes:
        applied = changes.count - len(portfolio.unapplied_changes)
        pairs.append(("Changes", f"{changes.name}, {applied:,} of {changes.count:,} applied"))
    if options.open_at == "reserve":
        where = "old system's" if options.opens_at_legacy else "conventional"
        pairs.append(("Accounts open", f"at the {where} reserve, and the gap is run off"))
    if any(each.definition.bonus.yearly for each in branches(portfolio)):
        how = "declared on each later anniversary, and not guaranteed"
        pairs.append((BONUSES_TO_COME, how if options.future_bonus else "left out"))
    if options.system:
        return [*pairs, *system_settings(options.system)]
    if not options.true_up:
        pairs.append(("True-up", "none, so differences build up"))
    if options.round_entries:
        pairs.append(("Entries", "rounded to whole cents"))
    return pairs


def reserve_note(portfolio: Portfolio) -> str:
    """Why the old system's reserves may agree with ours, though their totals do not."""
    names = {each.name: None for each in branches(portfolio) if each.definition.legacy.reserve}
    if not (names and portfolio.totals.sum("legacy_reserve_count")):
        return ""
    return (
        f"For {', '.join(names)}, the old system's reserve is checked against the formula "
        "legacy.reserve, so its total need not equal that of our reserve."
    )


def alterations(portfolio: Portfolio) -> list[tuple[str, str]]:
    """What the changes book beyond their price, for a run that has any."""
    if not portfolio.changes:
        return []
    converted = all_converted(portfolio.totals)
    gains, losses = (number(abs(converted[f"alteration_{each}"])) for each in ("gains", "losses"))
    if gains == losses == number(0.0):
        return []
    text = f"the customers gain {gains} and lose {losses}"
    if largest := portfolio.totals.largest_alteration:
        text += f"; the largest is {largest[1]:+,.2f}, on policy {largest[0]}"
    return [("Alterations", text)]


def sources(portfolio: Portfolio) -> list[tuple[str, str]]:
    by_source = defaultdict(list)
    for name, tariff in sorted(portfolio.tariffs.items()):
        file = Path(tariff.origin)
        # The folder says it all where a file is named after its product.
        named_alike = file.stem == name and file.parent != Path()
        by_source[f"{file.parent}/" if named_alike else tariff.origin].append(name)
    return _listed(
        "Products", [f"{source}: {', '.join(names)}" for source, names in by_source.items()]
    )


def methods(portfolio: Portfolio) -> list[tuple[str, str]]:
    by_method: dict[str, dict[str, None]] = defaultdict(dict)
    for product in branches(portfolio):
        method = Method.of(product, portfolio.options)
        by_method[method_text(method.model_name, method.charge_name)][product.name] = None
    most_used = sorted(by_method.items(), key=lambda pair: len(pair[1]))
    texts = [f"{method}: {', '.join(names)}" for method, names in most_used]
    # "The others" would hide a tariff whose classes differ in their method.
    if texts and sum(map(len, by_method.values())) == len(portfolio.tariffs):
        texts[-1] = most_used[-1][0] + ": the others" * (len(texts) > 1)
    return _listed("Model, charge", texts)


def branches(portfolio: Portfolio) -> list[Product]:
    """Products that between them hold every branch of the tariffs that the policies name."""
    return [each for _, tariff in sorted(portfolio.tariffs.items()) for each in tariff.samples]


def _listed(title: str, texts: list[str]) -> list[tuple[str, str]]:
    return [("" if index else title, text) for index, text in enumerate(texts)]
