"""Contact matrices: from files, from surveys and by country."""
