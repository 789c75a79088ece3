"""Intervals against the synthetic truth. One ocean has few cases: benchmarks/coverage.py has more."""

import numpy as np
import pandas as pd
import pytest

from argo_neuvec.synthetic.deep import DeepOcean
from benchmarks.coverage import Trials, covered

# How many questions to ask of each.
FIELDS = {
    "north-wall": 8,
    "isotherm-depth": 3,
    "density": 3,
    "mixed-layer-depth": 10,  # its coverage varies much from day to day
    "dynamic-height": 4,
    "currents": 5,
}
NUMBERS = {
    "heat-content": 8,
    "mean-salinity": 3,
    "heat-content, change": 3,
    "heat-content, monthly": 1,
    "heat-content, trend": 1,
    "transport": 14,
}


@pytest.fixture(scope="module")
def trials(deep):
    return Trials(deep, DeepOcean(0), seed=0, samples=40).all()


def asked(trials, counts):
    return pd.concat(
        trials[name][0]().assign(quantity=name) for name, count in counts.items() for _ in range(count)
    )


def test_the_intervals_of_fields_hold_the_truth_and_are_no_wider_than_that_takes(trials):
    found = asked(trials, FIELDS)
    coverage = covered(found).groupby(found["quantity"]).mean()
    assert coverage.min() > 0.88 and 0.93 < coverage.mean() < 0.98, coverage


def test_the_intervals_of_sums_are_as_wide_as_their_errors(trials):
    """The size of errors tells more than a count of so few cases does."""
    found = asked(trials, NUMBERS)
    errors = 3.92 * (found["estimate"] - found["truth"]) / (found["upper_95"] - found["lower_95"])
    assert covered(found).mean() > 0.85 and 0.5 < np.sqrt(np.mean(errors**2)) < 1.25
