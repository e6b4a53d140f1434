"""From rows to policies: products, lives, terms and dates."""
