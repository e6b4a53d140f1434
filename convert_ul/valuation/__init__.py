"""Premiums, reserves and the distribution of the loss."""
