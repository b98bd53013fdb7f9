import pytest

import pystrat as ps
from tests.support import epidemics
from tests.support import monte_carlo as mc

pytestmark = pytest.mark.filterwarnings("ignore::pystrat.DataWarning")


def test_a_small_calibration_covers_the_truth(tmp_path):
    count = (
        64 * mc.LONG
    )  # The error is that of the epidemics, so a long run has more of them, with as many draws.
    table = ps.simulation_based_calibration(
        epidemics.model(
            ascertainment=epidemics.ratios(3.0), priors={"first_rt": (1.2, 0.3), "first_age_sd": 0.3}
        ),
        epidemics.table([[10, 50, 12]] * 6),
        tmp_path,
        epidemics=count,
        sampler=ps.Sampler(chains=1, warmup=100, draws=200 // mc.LONG, progress=False),
        seed=mc.SEED,
    )
    assert table.groupby("quantity").size().to_dict() == {
        "ascertainment": count * 3,
        "rt": count * 6,
        "scaling": count * 18,
    }
    # The epidemics are independent, and the cells of one are not. Biased ranks would leave the middle.
    each = table.groupby(["epidemic", "quantity"])[["covered", "rank"]].mean().to_xarray()
    each = each.rename(epidemic="draw").expand_dims(chain=[0])
    mc.near(each["covered"], mc.mean, 0.9, absolute=0.01, planted=0.8)
    mc.near(each["covered"], mc.mean, 0.9, absolute=0.01, planted=lambda held: 0.9 + held / 10)  # Too wide.
    mc.near(each["rank"], mc.mean, 0.5, planted=0.75)
    assert len(ps.plots.ranks(table).axes) == 3
