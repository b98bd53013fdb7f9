"""Rebuild data/populations.csv from Destatis table 12411-0013: python scripts/build_populations.py"""

from pystrat import datasets
from pystrat.core.files import csv_text, write_whole
from pystrat.core.resources import DATA

AGES = [0, 1, 5, 10, 12, 15, 18, *range(20, 95, 5)]
HEAD = (
    "# Residents on 2020-12-31, summed to bands from table 12411-0013.\n"
    "# Source: Statistisches Bundesamt (Destatis), GENESIS-Online; licence dl-de/by-2-0.\n"
)

if __name__ == "__main__":
    people = datasets.population(ages=AGES, by=["state", "sex"], date="2020-12-31")
    table = people.to_series().unstack("age")[list(people["age"].values)].reset_index()
    write_whole(DATA / "populations.csv", HEAD + csv_text(table))
