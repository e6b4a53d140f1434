"""Product definitions, and their reduction to yearly cash flows."""
