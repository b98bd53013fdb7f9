"""What makes MCMC efficient and trustworthy, whatever the model."""
