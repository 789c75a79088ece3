"""A model is a value, which any thread may ask on any device."""

import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import torch

from argo_neuvec.models.trained import TrainedModel, fit
from argo_neuvec.synthetic.altimeter import altimetry
from argo_neuvec.synthetic.deep import DeepOcean
from argo_neuvec.vecchia import blocks
from argo_neuvec.vecchia.blocks import in_blocks
from tests.models.ocean.helpers import JUNE, open_sea, with_fields
from tests.vecchia.test_devices import GPUS

PRES = np.array([200.0])


@pytest.fixture(scope="module")
def sea_level():
    return altimetry(DeepOcean(0), "2023-06-01", "2023-06-01", resolution=0.5)


def everything(posterior, time=JUNE, floats=None):
    """The estimate, its normal and two draws, stacked."""
    year = np.datetime64("2023-01-01", "s"), np.datetime64("2023-12-31", "s")
    prediction = posterior.predict(open_sea(time, step=4), PRES, floats, samples=2, baseline=year)
    return np.stack([prediction.mean, prediction.std, prediction.normal, *prediction.draws])


def test_conditioning_and_predicting_change_no_model(deep, sea_level):
    stored = TrainedModel.load(deep.published(), "cpu").model
    before = everything(deep.mapper().posterior)
    assert not np.allclose(everything(with_fields(deep, sea_level)), before, atol=0.1)

    model = deep.mapper().fitted.model
    assert model.settings() == stored.settings()
    torch.testing.assert_close(model.state_dict(), stored.state_dict(), atol=0, rtol=0)
    np.testing.assert_array_equal(everything(deep.mapper().posterior), before)


def test_threads_that_ask_at_once_get_what_each_would_alone(deep, sea_level):
    times = ["2023-05-01", "2023-06-01", "2023-06-20", "2023-11-01"]
    shared = with_fields(deep, sea_level)
    with ThreadPoolExecutor(len(times)) as pool:
        together = list(pool.map(lambda time: everything(shared, time), times))
    alone = with_fields(deep, sea_level)
    np.testing.assert_allclose(together, [everything(alone, time) for time in times], atol=1e-3)


def test_no_tensor_is_made_off_the_models_device(deep, sea_level, not_compiled):
    """With meta as the default, a tensor that did not follow the model would refuse to mix with its own."""
    expected = everything(with_fields(deep, sea_level))
    floats = np.resize(deep.observations().floats.index[:2], expected.shape[1])
    with torch.device("meta"):
        posterior = with_fields(deep, sea_level)
        np.testing.assert_allclose(everything(posterior), expected, atol=1e-3)
        assert np.isfinite(everything(posterior, floats=floats)).all()


@pytest.mark.parametrize("kind", GPUS)
def test_a_gpu_learns_and_predicts_what_the_cpu_does(workspace, kind, tmp_path):
    observations = workspace.observations()

    def mapped(fitted):
        return fitted.condition(observations).predict(open_sea(), PRES).mean

    fit("neuvec", observations, device=kind).save(tmp_path)
    on_the_cpu = mapped(TrainedModel.load(tmp_path, "cpu"))
    np.testing.assert_allclose(on_the_cpu, mapped(workspace.mapper().fitted), atol=1.5)
    np.testing.assert_allclose(mapped(TrainedModel.load(tmp_path, kind)), on_the_cpu, atol=0.01)


def test_blocks_come_back_in_order_from_several_cores():
    cores = torch.get_num_threads()
    torch.set_num_threads(2)
    try:
        parts = in_blocks(lambda block: torch.arange(100)[block], 100, 7)
        assert torch.get_num_threads() == 2
    finally:
        torch.set_num_threads(cores)
    assert torch.cat(parts).tolist() == list(range(100))


def test_a_thread_that_starts_while_another_keeps_to_one_core_gets_all_of_them(monkeypatch):
    monkeypatch.setattr(blocks, "THREADS_AT_START", 2)
    monkeypatch.setattr(blocks, "cores", lambda: 2)
    both = threading.Barrier(2, timeout=30)
    with blocks.one_core(), ThreadPoolExecutor(1) as other:
        arrivals = other.submit(in_blocks, lambda _: both.wait(), 2, 1).result()
    assert sorted(arrivals) == [0, 1]
