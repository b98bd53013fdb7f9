"""From infections to what is observed."""
