"""The hardware: its cores, its accelerator, its description and each framework's matrix-multiply rate."""

import importlib.metadata
import os
import platform
import resource
import sys
import tempfile
import timeit
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

# Set for every contender once it is known whether both JAX and PyTorch see a GPU.
DEVICE_VARIABLE = "EEGJAX_BENCHMARK_DEVICE"
SCRATCH_VARIABLE = "EEGJAX_BENCHMARK_SCRATCH"
_PACKAGES = "eegjax jax jaxlib flax numpy scipy mne scikit-learn torch braindecode pyriemann"


def cores() -> list[int]:
    """The cores that this process may use."""
    return sorted(os.sched_getaffinity(0) if hasattr(os, "sched_getaffinity") else range(os.cpu_count() or 1))


def torch_device() -> str:
    """`cuda` or `cpu`."""
    return os.environ.get(DEVICE_VARIABLE, "cpu")


def scratch_folder() -> Path:
    """A new folder, which is removed when the benchmark ends."""
    return Path(tempfile.mkdtemp(dir=os.environ.get(SCRATCH_VARIABLE)))


def peak_bytes(who: int = resource.RUSAGE_SELF) -> int:
    """The most memory that this process, or the largest of its finished children, has held."""
    return resource.getrusage(who).ru_maxrss * (1 if sys.platform == "darwin" else 1024)


def stolen_seconds() -> float:
    """The time since booting, averaged over the cores, that a virtual machine's host has given to others."""
    counters = Path("/proc/stat")
    if not counters.exists():
        return 0.0
    _, *ticks = counters.read_text().partition("\n")[0].split()
    return int(ticks[7]) / os.sysconf("SC_CLK_TCK") / (os.cpu_count() or 1)


def jax_gpu() -> str | None:
    """The name of JAX's GPU, if it has one. Call what imports JAX or PyTorch in a process apart."""
    import jax

    return jax.devices()[0].device_kind if jax.default_backend() == "gpu" else None


def torch_has_gpu() -> bool:
    """Whether PyTorch has one too."""
    import torch

    return torch.cuda.is_available()


def _square() -> np.ndarray:
    side = 2048 if torch_device() == "cpu" else 8192
    return np.random.default_rng(0).random((side, side), np.float32)


def _gflops(multiply: Callable[[], object], side: int) -> float:
    # A new pool's threads can share one core for the first few products.
    return 2 * side**3 / min(timeit.repeat(multiply, number=1, repeat=8)) / 1e9


def numpy_rate() -> float:
    """GFLOP/s of NumPy's BLAS on all cores. It is quick, and shows when a shared host delivers less."""
    host = _square()
    with threadpool_limits(len(cores())):
        return _gflops(lambda: host @ host, len(host))


def jax_rates() -> dict[str, float]:
    """GFLOP/s of XLA on square matrices, and on a CPU of NumPy's BLAS."""
    import jax
    import jax.numpy as jnp

    host = _square()
    multiply = jax.jit(lambda a: jnp.dot(a, a, precision="highest", preferred_element_type=jnp.float32))
    wide, narrow = jnp.asarray(host), jnp.asarray(host, jnp.bfloat16)
    rates = {
        "XLA": _gflops(lambda: multiply(wide).block_until_ready(), len(host)),
        "XLA, bfloat16": _gflops(lambda: multiply(narrow).block_until_ready(), len(host)),
    }
    if torch_device() == "cpu":
        rates["NumPy"] = numpy_rate()
    return rates


def torch_rates() -> dict[str, float]:
    """GFLOP/s of PyTorch's `@`, and on a CPU of the oneDNN library that it also ships."""
    import torch

    from benchmarks.formulations.products import linear

    wide = torch.from_numpy(_square()).to(torch_device())
    narrow = wide.bfloat16()
    # Reading one value waits for a GPU.
    rates = {"PyTorch": _gflops(lambda: (wide @ wide)[0, 0].item(), len(wide))}
    if torch_device() == "cpu" and torch.backends.mkldnn.is_available():
        rates["PyTorch, oneDNN"] = _gflops(lambda: linear(wide, wide, onednn=True), len(wide))
    # A CPU without bfloat16 instructions would take minutes over it.
    if torch_device() != "cpu" or torch.cpu.get_capabilities().get("avx512_bf16"):
        rates["PyTorch, bfloat16"] = _gflops(lambda: (narrow @ narrow)[0, 0].item(), len(wide))
    return rates


def _processor() -> str:
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    names = [line.partition(":")[2].strip() for line in lines if line.startswith("model name")]
    return names[0] if names else platform.processor()


def _version(package: str) -> str | None:
    try:
        return importlib.metadata.version(package)
    except importlib.metadata.PackageNotFoundError:
        return None


def describe(gpu: str | None) -> dict[str, Any]:
    """Hardware and versions, and nothing that names the user or the host."""
    hardware = {
        "processor": _processor(),
        "cores": len(cores()),
        "memory_gb": round(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES") / 1e9),
        "system": f"{platform.system()} {platform.machine()}",
        "device": torch_device(),
        "gpu": gpu,
    }
    versions = {name: version for name in _PACKAGES.split() if (version := _version(name))}
    return {"hardware": hardware, "versions": {"python": platform.python_version(), **versions}}
