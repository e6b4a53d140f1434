"""Policies in batches: terms, conversion, reconciliation and totals."""
