"""`ShallowConvNet` with its two linear convolutions as one, applied by frequency over blocks of time."""

import math
from typing import Any

import torch
from torch.nn import functional

from benchmarks.formulations.form import Formulation, compiled
from benchmarks.setups import Setup
from benchmarks.tricks import Tricks


def _sums(runs: torch.Tensor) -> tuple[torch.Tensor, torch.Tensor]:
    return runs.sum(dim=1), (runs * runs).sum(dim=1)


class _StretchSums(torch.autograd.Function):
    """The sums and sums of squares of (stretches, steps, maps, blocks, batch) over the steps.

    The last block has only `n_counted` steps. Nothing else reads the input, so it is overwritten.
    """

    @staticmethod
    def forward(context: Any, runs: torch.Tensor, n_counted: int, compiles: bool) -> tuple[torch.Tensor, ...]:
        context.runs, context.n_counted = runs.data, n_counted
        context.runs.flatten(0, 1)[n_counted:, :, -1] = 0
        return compiled(_sums, compiles)(context.runs)

    @staticmethod
    def backward(
        context: Any, d_sums: torch.Tensor, d_squares: torch.Tensor
    ) -> tuple[torch.Tensor, None, None]:
        d_sums, d_squares = d_sums.contiguous()[:, None], d_squares.contiguous()[:, None]
        gradient = torch.addcmul(d_sums, context.runs, d_squares, value=2, out=context.runs)
        gradient.flatten(0, 1)[context.n_counted :, :, -1] = 0
        return gradient, None, None


class _Unfold(torch.autograd.Function):
    """A block's steps, from the first halves of its even and odd part. Row by row, nothing is flipped."""

    @staticmethod
    def forward(context: Any, even: torch.Tensor, odd: torch.Tensor, block: int) -> torch.Tensor:
        steps = even.new_empty(block, even.shape[1])
        torch.add(even, odd, out=steps[: len(even)])
        for row in range(block // 2):
            torch.sub(even[row], odd[row], out=steps[-1 - row])
        return steps

    @staticmethod
    def backward(context: Any, gradient: torch.Tensor) -> tuple[torch.Tensor, torch.Tensor, None]:
        block = len(gradient)
        d_even, d_odd = gradient.new_empty(2, math.ceil(block / 2), gradient.shape[1])
        for row in range(block // 2):
            torch.add(gradient[row], gradient[-1 - row], out=d_even[row])
            torch.sub(gradient[row], gradient[-1 - row], out=d_odd[row])
        if block % 2:
            d_even[-1] = d_odd[-1] = gradient[block // 2]
        return d_even, d_odd, None


def _waves(size: int, times: torch.Tensor) -> torch.Tensor:
    """The cosines and the sines of a real Fourier transform's frequencies, (2, frequencies, times)."""
    angles = 2 * math.pi * torch.outer(torch.fft.rfftfreq(size, dtype=torch.float64), times.double())
    return torch.stack([angles.cos(), angles.sin()]).float()


class ShallowConvNet(Formulation):
    """Reads (batch, n_channels, n_times). Without `products`, the one convolution is PyTorch's own."""

    compiles_itself = True

    def __init__(self, setup: Setup, tricks: Tricks) -> None:
        super().__init__(setup, tricks)
        taps = self.fields["kernel_length"]
        self.stretch = math.gcd(self.fields["pool_length"], self.fields["pool_stride"])
        self.block = self.stretch * math.ceil(1.5 * taps / self.stretch)
        size = self.block + taps - 1
        spectra, units = torch.fft.rfft(torch.eye(size), dim=0), torch.eye(size // 2 + 1) + 0j
        inverse = torch.stack([torch.fft.irfft(units, size), torch.fft.irfft(1j * units, size)], dim=1)
        # Both are (frequencies, real and imaginary part, time).
        self.register_buffer("fourier", torch.stack([spectra.real, spectra.imag], dim=1))
        self.register_buffer("inverse", inverse[..., : self.block].contiguous())
        middle = (self.block - 1) / 2
        shares = torch.where(2 * torch.arange(len(units)) % size > 0, 2, 1) / size
        halves = _waves(size, middle - torch.arange(math.ceil(self.block / 2))).mT * shares
        self.register_buffer("inverse_halves", halves.contiguous())
        self.register_buffer("from_middle", _waves(size, middle + torch.arange(taps)))

    def _by_halves(self, kernel: torch.Tensor, spectra: torch.Tensor) -> torch.Tensor:
        real, imaginary = torch.tensordot(self.from_middle, kernel, 1)
        mixings = torch.cat([real, -imaginary], 2), torch.cat([imaginary, real], 2)
        even, odd = (
            self.product(back, (mixing @ spectra).flatten(1))
            for back, mixing in zip(self.inverse_halves, mixings, strict=True)
        )
        return _Unfold.apply(even, odd, self.block)

    def _convolve(self, kernel: torch.Tensor, x: torch.Tensor, n_blocks: int) -> torch.Tensor:
        """(step within the block, maps * blocks * batch)."""
        (taps, _, n_channels), (n_frequencies, _, size) = kernel.shape, self.fourier.shape
        padded = functional.pad(x, (0, n_blocks * self.block + taps - 1 - x.shape[-1]))
        windows = padded.unfold(-1, size, self.block).permute(1, 2, 0, 3).reshape(-1, size)
        spectra = self.product(self.fourier.flatten(0, 1), windows.T).view(n_frequencies, 2 * n_channels, -1)
        if self.tricks.folded:
            return self._by_halves(kernel, spectra)
        real, imaginary = torch.tensordot(self.fourier[..., :taps], kernel, 1).unbind(1)
        mixing = torch.cat([torch.cat([real, imaginary], 2), torch.cat([-imaginary, real], 2)], 1)
        return self.product(self.inverse.flatten(0, 1).T, (mixing @ spectra).view(2 * n_frequencies, -1))

    def _by_frequency(self, kernel: torch.Tensor, x: torch.Tensor, n_times: int) -> torch.Tensor:
        """The batch norm and the power both follow from each stretch's sums."""
        n_blocks, maps, count = math.ceil(n_times / self.block), kernel.shape[1], n_times * len(x)
        runs = self._convolve(kernel, x, n_blocks).view(-1, self.stretch, maps, n_blocks, len(x))
        sums, squares = _StretchSums.apply(runs, n_times - (n_blocks - 1) * self.block, self.tricks.compile)
        mean = sums.sum(dim=(0, 2, 3)) / count
        variance = squares.sum(dim=(0, 2, 3)) / count - mean * mean
        self.spatial_mean.lerp_(mean.detach(), 0.1)
        self.spatial_var.lerp_(variance.detach(), 0.1)
        gain = (self.weights["spatial_scale"] * (variance + 1e-5).rsqrt())[:, None, None]
        shift = self.weights["spatial_shift"][:, None, None] - mean[:, None, None] * gain
        power = (gain * gain * squares + 2 * gain * shift * sums) / self.stretch + shift * shift
        return power.permute(2, 0, 1, 3).flatten(0, 1)[: n_times // self.stretch]

    def _by_convolution(self, kernel: torch.Tensor, x: torch.Tensor, n_times: int) -> torch.Tensor:
        signals = x[:, :, None].contiguous(memory_format=torch.channels_last)
        maps = functional.conv2d(signals, kernel.permute(1, 2, 0)[:, :, None])
        normed = self.normalize("spatial", maps, 1e-5)
        return functional.avg_pool2d(normed * normed, (1, self.stretch))[:, :, 0].permute(2, 1, 0)

    def forward(self, x: torch.Tensor) -> torch.Tensor:
        temporal, spatial = self.weights["temporal_kernel"][0, :, 0], self.weights["spatial_kernel"][:, 0]
        # The batch norm removes the temporal convolution's bias.
        kernel = torch.einsum("tf,cfm->tmc", temporal, spatial)
        by_stretch = self._by_frequency if self.tricks.products else self._by_convolution
        power = by_stretch(kernel, x, x.shape[-1] - len(kernel) + 1)
        window, stride = (self.fields[key] // self.stretch for key in ("pool_length", "pool_stride"))
        windows = torch.eye(len(power), device=x.device).unfold(0, window, stride).mean(-1)
        pooled = windows @ power.flatten(1)
        return self.dense("output", self.drop(pooled.clamp(min=1e-6).log().view(-1, len(x)).T))
