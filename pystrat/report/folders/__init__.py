"""The output folders of the immunity and ASILV models."""
