"""Keep a spreadsheet from taking text in a CSV file for a formula, reversibly."""

import polars as pl

# Text that already begins with apostrophes gets one more, so that reading can always drop one.
_FORMULA = r"'*(?:\s*[=+@-]|[\t\r])"
_SIGNED_NUMBER = r"^[+-][0-9]+(?:\.[0-9]+)?$"


def guarded(text: pl.Series) -> pl.Series:
    # Most columns begin with letters alone or with digits alone, and their extremes show it.
    low, high = str(text.min())[:1], str(text.max())[:1]
    if "A" <= low <= high <= "z" or "0" <= low <= high <= "9":
        return text
    risky = text.str.contains(f"^{_FORMULA}")
    if not risky.any():
        return text
    risky &= ~text.str.contains(_SIGNED_NUMBER)
    return ("'" + text).zip_with(risky.fill_null(False), text).alias(text.name)


def unguarded(text: pl.Expr) -> pl.Expr:
    """Text without its guarding apostrophe, or the `="007"` that keeps leading zeros in Excel."""
    return text.str.replace(f"""^="([^"]*)"$|^'({_FORMULA})""", "${1}${2}")
