"""Policies valued, rolled as accounts and reconciled, a block at a time."""
