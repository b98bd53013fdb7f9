"""What follows from a fit: outcomes, forecasts and scenarios."""
