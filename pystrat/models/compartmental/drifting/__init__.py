"""Fit a transmission that drifts from week to week."""
