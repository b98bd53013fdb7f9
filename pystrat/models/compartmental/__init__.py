"""Compartment models of any disease: ``Model`` and ``Fit``."""
