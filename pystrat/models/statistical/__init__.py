"""The statistical models, which know counts and no compartments: the nowcast and the trend forecast."""
