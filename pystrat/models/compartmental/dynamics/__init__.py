"""Run a compartment model for given draws of its parameters."""
