"""The PyTorch twin of each network. This file imports no JAX, so that PyTorch's processes stay lean."""

from collections.abc import Callable
from typing import Any

import torch
from torch import nn
from torch.nn import functional


class HCNN(nn.Sequential):
    """Reads sparse maps (batch, 1, 20, 20)."""

    def __init__(self, n_classes: int, pool_first: bool = False) -> None:
        after = [nn.MaxPool2d(2), nn.Sigmoid()] if pool_first else [nn.Sigmoid(), nn.MaxPool2d(2)]
        super().__init__(
            nn.Conv2d(1, 6, 5), *after, nn.Conv2d(6, 16, 3), *after, nn.Flatten(), nn.Linear(144, n_classes)
        )


class TopoCNN(nn.Module):
    """Reads scalp images (batch, branches, height, width); `grouped` convolves all branches in one call."""

    def __init__(
        self,
        n_classes: int,
        shape: tuple[int, int, int],
        hidden: int = 100,
        filters: int = 2,
        dropout: float = 0.0,
        grouped: bool = False,
        pool_first: bool = False,
    ) -> None:
        super().__init__()
        branches, height, width = shape
        self.pool_first = pool_first
        self.group = group = branches if grouped else 1
        self.convolutions = nn.ModuleList(
            nn.Conv2d(group, group * filters, 3, padding=1, groups=group) for _ in range(branches // group)
        )
        flat = branches * filters * height * width // 4
        self.head = nn.Sequential(
            *(nn.BatchNorm1d(flat, eps=1e-3), nn.Dropout(dropout), nn.Linear(flat, hidden), nn.ReLU()),
            *(nn.BatchNorm1d(hidden, eps=1e-3), nn.Dropout(dropout), nn.Linear(hidden, n_classes)),
        )

    def _pool(self, maps: torch.Tensor) -> torch.Tensor:
        if self.pool_first:
            return functional.max_pool2d(maps, 2).relu()
        return functional.max_pool2d(maps.relu(), 2)

    def forward(self, images: torch.Tensor) -> torch.Tensor:
        pairs = zip(self.convolutions, images.split(self.group, dim=1), strict=True)
        pooled = [self._pool(convolve(part)).flatten(1) for convolve, part in pairs]
        return self.head(torch.cat(pooled, dim=1) if len(pooled) > 1 else pooled[0])


def _head(n_classes: int, width: int, description: int) -> nn.Sequential:
    return nn.Sequential(nn.Linear(width, description), nn.Sigmoid(), nn.Linear(description, n_classes))


class BiLSTM(nn.Module):
    """Reads (batch, n_times, n_inputs), and describes each direction's final state."""

    def __init__(self, n_classes: int, n_inputs: int, hidden: int = 68, description: int = 68) -> None:
        super().__init__()
        self.lstm = nn.LSTM(n_inputs, hidden, num_layers=2, batch_first=True, bidirectional=True)
        self.head = _head(n_classes, 2 * hidden, description)

    def forward(self, x: torch.Tensor) -> torch.Tensor:
        _, (final, _) = self.lstm(x)
        return self.head(torch.cat([final[-2], final[-1]], dim=1))


class AttentionalBiLSTM(nn.Module):
    """A soft gate in front of `nn.LSTMCell`, in a Python loop: `nn.LSTM` cannot express the cell."""

    def __init__(
        self, n_classes: int, n_inputs: int, hidden: int = 68, nodes: int = 68, description: int = 68
    ) -> None:
        super().__init__()
        self.hidden = hidden
        self.gates = nn.ModuleList(nn.Linear(n_inputs + hidden, nodes) for _ in range(2))
        self.cells = nn.ModuleList(nn.LSTMCell(nodes, hidden) for _ in range(2))
        self.head = _head(n_classes, 2 * hidden, description)

    def forward(self, x: torch.Tensor) -> torch.Tensor:
        finals, samples = [], x.unbind(1)
        for gate, cell, steps in zip(self.gates, self.cells, (samples, samples[::-1]), strict=True):
            h = c = x.new_zeros(len(x), self.hidden)
            for s in steps:
                h, c = cell(gate(torch.cat([s, h], dim=1)).relu(), (h, c))
            finals.append(h)
        return self.head(torch.cat(finals, dim=1))


def _attend(samples: torch.Tensor, h: torch.Tensor, c: torch.Tensor, *weights: torch.Tensor) -> Any:
    """Some time steps of both directions: `samples` is (steps, 2, batch, n_inputs)."""
    gate_kernel, gate_bias, kernel, bias = weights
    for s in samples.unbind():
        gate = torch.baddbmm(gate_bias, torch.cat([s, h], dim=2), gate_kernel).relu()
        update, forget, candidate, output = torch.baddbmm(bias, torch.cat([gate, h], 2), kernel).chunk(4, 2)
        c = forget.sigmoid() * c + update.sigmoid() * candidate.tanh()
        h = output.sigmoid() * c.tanh()
    return h, c


class BatchedAttentionalBiLSTM(AttentionalBiLSTM):
    """The same parameters, with both directions in one product, in blocks of steps that can be compiled."""

    block = 5
    attend: Callable[..., Any] = staticmethod(_attend)

    def forward(self, x: torch.Tensor) -> torch.Tensor:
        weights = (
            torch.stack([gate.weight.T for gate in self.gates]),
            torch.stack([gate.bias[None] for gate in self.gates]),
            torch.stack([torch.cat([cell.weight_ih, cell.weight_hh], dim=1).T for cell in self.cells]),
            torch.stack([(cell.bias_ih + cell.bias_hh)[None] for cell in self.cells]),
        )
        steps = x.transpose(0, 1)
        # A state that already needs gradients spares a second compilation for the first block.
        h, c = (x.new_zeros(2, len(x), self.hidden).requires_grad_() for _ in range(2))
        for samples in torch.stack([steps, steps.flip(0)], dim=1).split(self.block):
            h, c = self.attend(samples, h, c, *weights)
        return self.head(torch.cat([h[0], h[1]], dim=1))
