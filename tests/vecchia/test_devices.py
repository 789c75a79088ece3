"""Placement is checked without a GPU, on meta tensors: they refuse to mix with the CPU's, and to be read."""

import copy
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import pytest
import torch
from torch.utils._python_dispatch import TorchDispatchMode
from torch.utils._pytree import tree_leaves

from argo_neuvec.errors import UserError
from argo_neuvec.reproduce.scenarios import SCENARIOS, draw, draw_many
from argo_neuvec.vecchia import blocks, devices
from argo_neuvec.vecchia.devices import CPU, choose_device, rows_at_once, search_device, seeded
from argo_neuvec.vecchia.model import Neighbourhood
from argo_neuvec.vecchia.training import train
from tests.vecchia.models import BUILDERS, build, random_batch

META = torch.device("meta")
WAITS = {"_local_scalar_dense", "nonzero", "masked_select", "_linalg_check_errors", "equal"}
GPUS = [
    pytest.param(kind, marks=pytest.mark.skipif(not present, reason=f"no {kind} device"))
    for kind, present in [("cuda", torch.cuda.is_available()), ("mps", torch.backends.mps.is_available())]
]


class Watch(TorchDispatchMode):
    """Counts the operations that would wait for a GPU, and notes the device and type of every array."""

    def __init__(self):
        super().__init__()
        self.waits = 0
        self.devices = set()
        self.dtypes = set()

    def __torch_dispatch__(self, operation, types, args=(), kwargs=None):
        result = operation(*args, **(kwargs or {}))
        self.waits += operation.overloadpacket.__name__ in WAITS
        arrays = [leaf for leaf in tree_leaves((args, result)) if torch.is_tensor(leaf) and leaf.ndim]
        self.devices |= {array.device.type for array in arrays}
        self.dtypes |= {array.dtype for array in arrays}
        return result


class LazyCholesky:
    """An imitation of how torch loads CUDA's linear algebra: a second call during the first one fails."""

    def __init__(self):
        self.entered = False
        self.loaded = False

    def __call__(self, matrix):
        if not self.loaded:
            if self.entered:
                raise RuntimeError("lazy wrapper should be called at most once")
            self.entered = True
            time.sleep(0.1)
            self.loaded = True
        return matrix


@pytest.fixture
def imitation_of_cuda(monkeypatch):
    monkeypatch.setattr(torch.cuda, "is_available", lambda: True)
    monkeypatch.setattr(torch, "eye", lambda size, device: torch.ones(size).diag())
    monkeypatch.setattr(torch.linalg, "cholesky", LazyCholesky())
    devices._load_linear_algebra.cache_clear()
    yield
    devices._load_linear_algebra.cache_clear()


def factorise_in_four_threads(get_device):
    together = threading.Barrier(4, timeout=30)

    def factorise(_):
        together.wait()
        return torch.linalg.cholesky(torch.eye(3, device=get_device()))

    with ThreadPoolExecutor(4) as pool:
        return list(pool.map(factorise, range(4)))


def test_the_imitation_fails_as_torch_does(imitation_of_cuda):
    with pytest.raises(RuntimeError, match="at most once"):
        factorise_in_four_threads(lambda: torch.device("cuda"))


def test_any_thread_may_use_a_chosen_gpu_at_once(imitation_of_cuda):
    assert len(factorise_in_four_threads(choose_device)) == 4


def test_a_gpu_that_does_not_work_is_a_users_error(imitation_of_cuda, monkeypatch):
    def fail(matrix):
        raise RuntimeError("CUDA error: out of memory\nFor debugging, consider more")

    monkeypatch.setattr(torch.linalg, "cholesky", fail)
    with pytest.raises(UserError, match=r"\(CUDA error: out of memory\). Use --device cpu"):
        choose_device("auto")


def test_a_gpu_gets_a_few_large_batches_from_one_thread(monkeypatch):
    monkeypatch.setattr(blocks, "_threads", lambda: 2)
    monkeypatch.setattr(blocks, "_use", lambda threads: None)
    monkeypatch.setattr(blocks, "cores", lambda: 2)
    done = blocks.in_blocks(lambda rows: (rows, threading.get_ident()), 400, 10, torch.device("cuda"))
    batches, threads = zip(*done, strict=True)
    assert batches == (slice(0, 134), slice(134, 268), slice(268, 402))
    assert set(threads) == {threading.get_ident()}


def test_a_seeded_block_repeats_and_leaves_the_callers_random_numbers_alone():
    state = torch.get_rng_state()
    with seeded(7, CPU):
        inside = torch.rand(3)
    assert torch.equal(inside, torch.rand(3, generator=torch.Generator().manual_seed(7)))
    assert torch.equal(torch.get_rng_state(), state)


@pytest.mark.parametrize(
    ("cuda", "mps", "expected"), [(True, True, "cuda"), (False, True, "cpu"), (False, False, "cpu")]
)
def test_auto_takes_cuda_or_else_the_cpu(imitation_of_cuda, monkeypatch, cuda, mps, expected):
    monkeypatch.setattr(torch.cuda, "is_available", lambda: cuda)
    monkeypatch.setattr(torch.backends.mps, "is_available", lambda: mps)
    assert choose_device("auto").type == expected


@pytest.mark.parametrize("name", ["cuda", "tpu"])
def test_an_absent_device_is_a_users_error(monkeypatch, name):
    monkeypatch.setattr(torch.cuda, "is_available", lambda: False)
    with pytest.raises(UserError, match=f"{name}.*cpu"):
        choose_device(name)


def test_blocks_follow_the_free_memory_of_a_gpu(monkeypatch):
    monkeypatch.setattr(torch.cuda, "mem_get_info", lambda device: (7000, 16000))
    monkeypatch.setattr(torch.cuda, "memory_reserved", lambda device: 3000)
    monkeypatch.setattr(torch.cuda, "memory_allocated", lambda device: 2000)
    assert rows_at_once(torch.device("cuda"), bytes_per_row=10) == 400


def test_mps_stays_a_choice_with_small_blocks_and_no_search(monkeypatch):
    monkeypatch.setattr(torch.backends.mps, "is_available", lambda: True)
    monkeypatch.setattr(torch.mps, "recommended_max_memory", lambda: 2**37)
    monkeypatch.setattr(torch.mps, "current_allocated_memory", lambda: 0)
    mps = choose_device("mps")
    assert 2 * rows_at_once(mps) <= 32_768  # at m = 1, a target comes with every row
    assert [search_device(device).type for device in (mps, torch.device("cuda"))] == ["cpu", "cuda"]


@pytest.mark.parametrize("name", BUILDERS)
def test_a_step_stays_on_its_device_without_float64(name):
    model = build(name).to(META)
    batch = random_batch(device=META)
    with Watch() as watch:
        model.loss(batch).backward()
        model.predict(batch)
    assert (watch.devices, watch.waits) == ({"meta"}, 0)
    assert watch.dtypes.isdisjoint({torch.float64})


@pytest.mark.parametrize("scenario", SCENARIOS)
def test_samples_are_drawn_on_the_device_without_float64(scenario):
    draw(scenario, 2, 5, device=META)  # constants go to the device once
    with Watch() as watch:
        draw(scenario, 2, 5, "latin", META)
    assert (watch.devices, watch.waits) == ({"meta"}, 0)
    assert watch.dtypes.isdisjoint({torch.float64})


@pytest.mark.parametrize("name", ["mt15", "neuvec-paper"])
def test_a_step_on_many_draws_stays_on_its_device(name):
    model = build(name).to(META)
    draws = draw_many("MT15", 2, 5, 3, device=META)
    with Watch() as watch:
        model.loss(draws).backward()
    assert (watch.devices, watch.waits) == ({"meta"}, 0)


def test_the_trainer_waits_only_at_its_checks():
    with Watch() as watch:
        train(build("mt15"), random_batch, 6, check_every=3, clip=1.0, average=0.9, accumulate=2)
    assert watch.waits == 2


@pytest.mark.parametrize("kind", GPUS)
@pytest.mark.parametrize("name", BUILDERS)
def test_a_gpu_agrees_with_the_cpu_and_trains(name, kind):
    model = build(name)
    batch = random_batch(32)
    twin = copy.deepcopy(model).to(kind)
    moved = Neighbourhood(*(field.to(kind) for field in batch))
    torch.testing.assert_close(twin(moved), model(batch), check_device=False, rtol=1e-2, atol=1e-2)
    before = twin.loss(moved).item()
    train(twin, lambda: moved, 30, clip=1.0, average=0.5)
    assert twin.loss(moved).item() < before


@pytest.mark.skipif(not torch.cuda.is_available(), reason="no cuda device")
@pytest.mark.parametrize("name", BUILDERS)
def test_cuda_sees_no_wait_in_a_step(name):
    model = build(name).cuda()
    device = torch.device("cuda")
    model.loss(draw("DTMT15", 64, 30, device=device)).backward()
    torch.cuda.set_sync_debug_mode("error")
    try:
        model.loss(draw("DTMT15", 64, 30, device=device)).backward()
    finally:
        torch.cuda.set_sync_debug_mode("default")
    assert all(weight.grad.isfinite().all() for weight in model.parameters())
