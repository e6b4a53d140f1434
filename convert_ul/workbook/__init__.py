"""One policy, re-performed in live spreadsheet formulas."""
