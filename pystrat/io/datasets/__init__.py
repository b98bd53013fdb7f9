"""Public data on COVID-19 in Germany, influenza, the POLYMOD survey, and populations and contacts worldwide.

Files are downloaded on first use, checked against their hashes and kept in the user's cache folder. If
``PYSTRAT_DATA`` names a folder, they are read from there. Every result has ``attrs["credit"]``.
"""

from pystrat.io.datasets.studies import boarding_school, polymod, schools, serosurveys, variants
from pystrat.io.datasets.surveillance import admissions, berlin, cases, daily, deaths, doses, population
from pystrat.io.downloads import registry as registry
from pystrat.io.downloads.registry import credit, files, path
from pystrat.io.downloads.world import synthetic_contacts, world_population

__all__ = [
    "admissions",
    "berlin",
    "boarding_school",
    "cases",
    "credit",
    "daily",
    "deaths",
    "doses",
    "files",
    "path",
    "polymod",
    "population",
    "schools",
    "serosurveys",
    "synthetic_contacts",
    "variants",
    "world_population",
]
