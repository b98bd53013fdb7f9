"""Fit a transmission that is constant, and the uncertain stays and shares with it."""
