"""Plots that ``pystrat.plots`` and the reports use."""
