"""The kinds of result that several models share."""
