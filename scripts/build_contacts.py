"""Regenerate the built-in contact results from the POLYMOD survey.

python scripts/build_contacts.py polymod_participants.csv.gz polymod_contacts.csv.gz
"""

import argparse

import pandas as pd
import xarray as xr

from pystrat.core.files import write_whole
from pystrat.io.contacts.matrices import SHIPPED
from pystrat.io.contacts.survey import COUNTRIES, tally


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("participants")
    parser.add_argument("contacts")
    parser.add_argument("-o", "--output", default=SHIPPED)
    options = parser.parse_args()

    tables = pd.read_csv(options.participants), pd.read_csv(options.contacts)
    counts = xr.concat([tally(*tables, country=code) for code in COUNTRIES], "country")
    counts = counts.assign_coords(country=list(COUNTRIES))
    counts = counts.astype("int16").assign(moments=counts["moments"].astype("int32"))
    counts = counts.transpose("country", "setting", "sex", "contact_sex", "age", "contact_age", "moment")
    counts.attrs = {
        "title": "Participants and their contacts by country, setting, sex and age, and how diaries differ",
        "source": "Computed by scripts/build_contacts.py from POLYMOD: Mossong et al. 2008, "
        "doi:10.5281/zenodo.1157934",
    }
    packed = {
        name: {"zlib": True, "complevel": 9, "shuffle": True, "chunksizes": (1, *array.shape[1:])}
        for name, array in counts.items()
    }
    write_whole(options.output, counts.to_netcdf(engine="h5netcdf", encoding=packed))


if __name__ == "__main__":
    main()
