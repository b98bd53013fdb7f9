"""Observed counts as the models take them."""
