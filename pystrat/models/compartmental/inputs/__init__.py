"""Turn settings and tables into the labelled data of one fit."""
