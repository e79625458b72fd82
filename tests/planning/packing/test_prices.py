from itertools import product

import numpy as np
import pytest

from controller.planning.packing.prices import peak_loads, slot_limits
from tests.planning.station.helpers import station


@pytest.mark.parametrize("grid_kw", [3, 50, 75, 120, 1000])
def test_loads_and_limits_agree_with_trying_every_set_of_chargers(grid_kw):
    site = station({3.7: 6, 11: 5, 22: 1, 43: 3}, grid_kw)
    powers_w = np.array([bank.power_w for bank in site.banks])
    counts = np.array(list(product(*(range(bank.size + 1) for bank in site.banks))))
    fitting = counts[counts @ powers_w <= site.grid_w]
    assert peak_loads(site.banks, site.grid_w).tolist() == sorted(set(fitting @ powers_w))
    assert (fitting @ slot_limits(site.banks, site.grid_w).T <= 1 + 1e-12).all()


def test_limits_rule_out_a_fraction_of_a_charger():
    site = station({11: 9, 43: 9}, grid_kw=120)
    assert (slot_limits(site.banks, site.grid_w) @ [0, 2.5]).max() > 1
