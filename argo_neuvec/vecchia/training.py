"""The one trainer: AdamW or SOAP on `model.loss(batch)`, with a learning rate that falls to the end."""

import inspect
import logging
import math
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import asdict, dataclass, field
from functools import partial
from pathlib import Path
from typing import Any, Literal

import torch
from torch import Tensor, nn
from torch.optim.swa_utils import get_ema_multi_avg_fn

from argo_neuvec.errors import UserError, require_format
from argo_neuvec.files import atomic
from argo_neuvec.progress import progress
from argo_neuvec.vecchia.soap import Eager, Soap, biases_of

FORMAT = 1
SECONDS_BETWEEN_CHECKPOINTS = 30
LEVEL = 0.3  # the share of a trapezoid before its rate falls in a line
UNLIMITED = 10**9  # steps, for a run that only the clock ends

Optimiser = Literal["adamw", "soap"]
Decay = Literal["cosine", "trapezoid"]

log = logging.getLogger(__name__)


class Diverged(UserError):
    """The loss stopped being a number."""


@dataclass
class History:
    """How far training has come. Times add up over resumed runs, and leave out the checks."""

    steps: int = 0
    seconds: float = 0.0
    cpu_seconds: float = 0.0
    best: float = math.inf  # the least that `validate` returned
    best_step: int = 0
    # At each check: step, seconds, cpu_seconds, the mean loss since the last, validation, and observations.
    curve: list[dict[str, float]] = field(default_factory=list)


def _rate(done: float, decay: Decay, last: float, warmup: float) -> float:
    """The share of the full learning rate when a share `done` of the training is."""
    ramp = min(1.0, 0.02 + done / warmup) if warmup else 1.0
    cosine = (1 + math.cos(math.pi * done)) / 2
    trapezoid = min(1.0, (1 - done) / (1 - LEVEL))
    height = cosine if decay == "cosine" else trapezoid
    return ramp * (last + (1 - last) * height)


def train(
    model: Any,
    next_batch: Callable[[], Any],
    steps: int,
    *,
    seconds: float = math.inf,
    optimiser: Optimiser = "adamw",
    learning_rate: float = 1e-3,
    final_learning_rate: float = 1e-5,
    warmup: float = 0.0,
    decay: Decay = "cosine",
    weight_decay: float = 1e-4,
    groups: list[dict[str, Any]] | None = None,
    clip: float | None = None,
    average: float = 0.0,
    accumulate: int = 1,
    check_every: int = 100,
    validate: Callable[[], float] | None = None,
    patience: float = math.inf,
    observe: Callable[[], dict[str, float]] | None = None,
    on_step: Callable[[float], None] | None = None,
    checkpoint: Path | None = None,
    on_save: Callable[[History], None] | None = None,
    label: str | None = "training",
) -> History:
    """Train a module that has `loss(batch)`, and leave it in eval mode.

    Training ends after `steps` or `seconds`. The learning rate rises over the first share `warmup`, and falls
    with whichever limit is nearer. `groups` are torch's parameter groups, whose own "lr" follows that shape.
    `clip` bounds the gradient's norm. A step averages `accumulate` batches. With `average` (such as 0.99),
    checks and the result use a moving average of the weights.

    A check comes every `check_every` steps, and at the end. The device is waited for only then, and when SOAP
    finds new bases. `validate` (lower is better) picks the weights to keep, and stops training after
    `patience` checks without a gain; `observe` only adds to the curve. Both run in eval mode without
    gradients. A run resumes from its `checkpoint`, exactly so if its batches come from torch's own generator.
    `on_step` is told the share done before each step. `label` names the progress bar; None hides it.
    """
    run = _Run(model, optimiser, groups, learning_rate, weight_decay, average)
    if checkpoint is not None and checkpoint.exists():
        run.load(checkpoint)
    history = run.history

    def share_done() -> float:
        return max(history.steps / steps, history.seconds / seconds) if steps else 1.0

    def ended() -> bool:
        return share_done() >= 1 or history.steps - history.best_step >= patience * check_every

    def take_steps() -> Iterator[None]:
        saved = time.monotonic()
        while not ended():
            model.train()
            first = history.steps
            total = torch.zeros((), device=run.device)
            run.start_clocks()
            while history.steps < first + check_every and share_done() < 1:
                rate = _rate(share_done(), decay, final_learning_rate / learning_rate, warmup)
                if on_step is not None:
                    on_step(share_done())
                total += run.step(next_batch, accumulate, rate, clip)
                run.read_clocks()
                yield
            loss = float(total) / (history.steps - first)
            run.read_clocks()  # again, now that the device has caught up
            if not math.isfinite(loss):
                if not run.best_weights:
                    raise Diverged(f"Training diverged by step {history.steps}. Try another --seed.")
                log.warning("training diverged by step %d; keeping the best weights before it", history.steps)
                return
            run.check(loss, validate, observe)
            if checkpoint is not None and (ended() or time.monotonic() - saved > SECONDS_BETWEEN_CHECKPOINTS):
                run.save(checkpoint)
                saved = time.monotonic()
                if on_save is not None:
                    on_save(history)

    left = steps - history.steps if steps < UNLIMITED else None
    for _ in take_steps() if label is None else progress(take_steps(), label, left):
        pass
    run.finish()
    return history


class _AdamW(Eager, torch.optim.AdamW):
    """Its step would import the compiler too."""

    step = torch.no_grad()(inspect.unwrap(torch.optim.Adam.step))


class _Run:
    """All that a checkpoint must hold."""

    def __init__(
        self,
        model: Any,
        optimiser: Optimiser,
        groups: list[dict[str, Any]] | None,
        learning_rate: float,
        weight_decay: float,
        average: float,
    ) -> None:
        self.model = model
        self.weights: list[Tensor] = [weight for weight in model.parameters() if weight.requires_grad]
        self.device = self.weights[0].device
        build: Any = {
            "adamw": partial(_AdamW, fused=True),
            "soap": partial(Soap, biases=biases_of(model)),
        }[optimiser]
        self.optimizer = build(groups or self.weights, learning_rate, weight_decay=weight_decay)
        self.rates = [group["lr"] for group in self.optimizer.param_groups]
        self.decay = average
        self.averages = _copy(self.weights) if average else []
        self.best_weights: list[Tensor] = []
        self.history = History()
        self.start_clocks()

    def start_clocks(self) -> None:
        self.wall = time.perf_counter()
        self.cpu = time.process_time()

    def read_clocks(self) -> None:
        wall = self.wall
        cpu = self.cpu
        self.start_clocks()
        self.history.seconds += self.wall - wall
        self.history.cpu_seconds += self.cpu - cpu

    def step(self, next_batch: Callable[[], Any], accumulate: int, rate: float, clip: float | None) -> Tensor:
        for group, full_rate in zip(self.optimizer.param_groups, self.rates, strict=True):
            group["lr"] = rate * full_rate
        self.optimizer.zero_grad()
        losses = []
        for _ in range(accumulate):
            loss = self.model.loss(next_batch()) / accumulate
            loss.backward()
            losses.append(loss.detach())
        if clip is not None:
            nn.utils.clip_grad_norm_(self.weights, clip, foreach=self.device.type != "mps")
        self.optimizer.step()
        self.history.steps += 1
        if self.averages:
            # A young average forgets quickly, so that the random start does not linger in it.
            decay = min(self.decay, 1 - 9 / (8 + self.history.steps))
            get_ema_multi_avg_fn(decay)(self.averages, self.weights, self.history.steps)
        return torch.stack(losses).sum()

    def check(
        self,
        loss: float,
        validate: Callable[[], float] | None,
        observe: Callable[[], dict[str, float]] | None,
    ) -> None:
        history = self.history
        point = {
            "step": history.steps,
            "seconds": history.seconds,
            "cpu_seconds": history.cpu_seconds,
            "loss": loss,
        }
        self.model.eval()
        with torch.no_grad(), self._averaged():
            if validate is not None:
                point["validation"] = float(validate())
                if point["validation"] < history.best:
                    history.best = point["validation"]
                    history.best_step = history.steps
                    self.best_weights = _copy(self.weights)
            history.curve.append(point | (observe() if observe is not None else {}))

    def finish(self) -> None:
        self._set(self.best_weights or self.averages)
        self.optimizer.zero_grad()
        self.model.eval()

    @contextmanager
    def _averaged(self) -> Iterator[None]:
        current = _copy(self.weights) if self.averages else []
        self._set(self.averages)
        yield
        self._set(current)

    @torch.no_grad()
    def _set(self, values: list[Tensor]) -> None:
        for weight, value in zip(self.weights, values, strict=False):
            weight.copy_(value)

    def save(self, path: Path) -> None:
        state = {
            "format": FORMAT,
            "model": self.model.state_dict(),
            "optimizer": self.optimizer.state_dict(),
            "averages": self.averages,
            "best_weights": self.best_weights,
            "history": asdict(self.history),
            "random": {kind: module.get_rng_state() for kind, module in _generators(self.device).items()},
        }
        with atomic(path) as unfinished, unfinished.open("wb") as file:
            torch.save(state, file)

    def load(self, path: Path) -> None:
        try:
            state = torch.load(path, map_location=self.device, weights_only=True)
            require_format(state["format"], FORMAT, path)
            self.model.load_state_dict(state["model"])
            self.optimizer.load_state_dict(state["optimizer"])
        except UserError:
            raise
        except Exception as error:  # torch raises a dozen kinds for a damaged file
            raise UserError(
                f"{path} is not a checkpoint of this model. Delete it to train afresh."
            ) from error
        self.averages = state["averages"]
        self.best_weights = state["best_weights"]
        self.history = History(**state["history"])
        for kind, module in _generators(self.device).items():
            if kind in state["random"]:
                module.set_rng_state(state["random"][kind].cpu())


def _copy(weights: list[Tensor]) -> list[Tensor]:
    return [weight.detach().clone() for weight in weights]


def _generators(device: torch.device) -> dict[str, Any]:
    """The modules that hold the random state of the device and of the CPU."""
    return {device.type: torch.get_device_module(device)} | {"cpu": torch}
