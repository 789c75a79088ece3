"""Fuse a model's training step with torch.compile, for runs long enough to repay it."""

import logging
from typing import Any

import torch
from torch import Tensor, nn

log = logging.getLogger(__name__)

# Least-squares fits on [-EDGE, EDGE], as ½ plus odd powers, of the normal distribution function and of GELU's
# slope. Both are held to 0 and 1 at the ends, and err by less than bfloat16 rounds.
EDGE = 3.5
CDF = (0.398137136, -0.0645554704, 8.59702019e-3, -7.40533522e-4, 3.59971815e-5, -7.39085291e-7)
SLOPE = (0.791383736, -0.249299041, 4.71254358e-2, -5.03179531e-3, 2.82925864e-4, -6.48071390e-6)


def _sigmoid_polynomial(x: Tensor, coefficients: tuple[float, ...]) -> Tensor:
    x = x.float().clamp(-EDGE, EDGE)
    square = x * x
    total = square * coefficients[-1]
    for coefficient in coefficients[-2:0:-1]:
        total = (total + coefficient) * square
    return 0.5 + x * (total + coefficients[0])


class PolynomialGelu(torch.autograd.Function):
    @staticmethod
    def forward(ctx: Any, x: Tensor) -> Tensor:
        ctx.save_for_backward(x)
        return (x * _sigmoid_polynomial(x, CDF)).to(x.dtype)

    @staticmethod
    def backward(ctx: Any, gradient: Tensor) -> Tensor:
        (x,) = ctx.saved_tensors
        return (gradient * _sigmoid_polynomial(x, SLOPE)).to(x.dtype)


class QuickGelu(nn.GELU):
    """GELU without erf and exp, which take a fifth of a step. Only compiled bfloat16 code skips them."""

    def forward(self, input: Tensor) -> Tensor:
        quick = input.dtype == torch.bfloat16 and torch.compiler.is_compiling()
        return PolynomialGelu.apply(input) if quick else super().forward(input)


def compile_loss(model: Any, example: Any, backend: str = "inductor") -> bool:
    """Compile `model.loss` for batches shaped like `example`. Without a working compiler, leave it eager."""
    log.info("compiling the training step, which takes about a minute the first time")
    for network in model.modules():
        for name, layer in network.named_children():
            if isinstance(layer, nn.GELU):
                setattr(network, name, QuickGelu())
    # A multiply and an add as one instruction.
    options: Any = {"cpp.enable_floating_point_contract_flag": "fast"} if backend == "inductor" else None
    torch.compiler.reset()  # or the models and sizes compiled before would count towards torch's limit
    compiled = torch.compile(model.loss, dynamic=False, fullgraph=True, backend=backend, options=options)
    model.train()
    try:
        compiled(example).backward()
    except RuntimeError as error:  # the compiler's own kinds of it are private
        log.warning("training without compiling, which is slower: %s", str(error).splitlines()[0])
        return False
    finally:
        model.zero_grad()
    model.loss = compiled
    return True
