"""Converted policies as unit-linked ones, with their old benefits as guarantees."""
