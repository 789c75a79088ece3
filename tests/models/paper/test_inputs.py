import json

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest

from argo_neuvec.models.paper.inputs import Scaling, subsample
from tests.observations.casts import cast, good


@pytest.fixture(scope="module")
def values():
    months = pd.date_range("2019-07-01", periods=12, freq="MS")
    busy = (cast("1", n, month, np.arange(100)) for n, month in enumerate(months))
    return good(*busy, cast("2", temp_qc=["1", "4", "1"]))


def sample(values, seed, partitions):
    return subsample(dd.from_pandas(values, partitions).to_delayed(), "temp", seed)


def test_each_float_and_year_gives_at_most_200_values_however_they_are_partitioned(values):
    drawn = sample(values, 0, 1)
    counts = drawn.groupby(["platform_number", "year"]).size().to_dict()
    assert counts == {("1", 2019): 200, ("1", 2020): 200, ("2", 2020): 2}
    assert len(drawn.merge(values, on=["time", "pres", "temp"])) == len(drawn)
    assert drawn.equals(sample(values.sample(frac=1, random_state=0).reset_index(drop=True), 0, 13))


def test_seeds_draw_fairly_and_independently(values):
    one, other = (sample(values[values["platform_number"] == "1"], seed, 1) for seed in (0, 1))
    assert 100 < len(one.merge(other)) < 170  # a third of 400 by chance
    assert one["pres"].mean() == pytest.approx(49.5, abs=4)
    assert one.groupby("cycle_number").size().between(18, 50).all()


def test_scaling_runs_straight_across_the_date_line_and_survives_json():
    times = pd.to_datetime(["2019-01-01", "2020-01-11", "2021-01-21"])
    points = pd.DataFrame(
        {"longitude": [170, -180, -170], "latitude": 5, "pres": [0, 125, 500], "time": times}
    )
    scaling = Scaling.from_json(json.loads(json.dumps(Scaling.fit(points).to_json())))
    assert scaling.apply(points).tolist() == [[0, 0, 0, 0], [0.5, 0, 0.25, 0.5], [1, 0, 1, 1]]
    assert scaling.apply(points.assign(longitude=[165, 190, 195]))[:, 0].tolist() == [-0.25, 1, 1.25]
