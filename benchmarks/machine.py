"""The hardware: its cores, its accelerator, its description and its matrix-multiply peak."""

import importlib.metadata
import os
import platform
import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np

# Set for every contender once it is known whether both JAX and PyTorch see a GPU.
DEVICE_VARIABLE = "EEGJAX_BENCHMARK_DEVICE"
SCRATCH_VARIABLE = "EEGJAX_BENCHMARK_SCRATCH"
_PACKAGES = ("eegjax", "jax", "jaxlib", "flax", "torch", "numpy", "scipy", "mne")


def cores() -> list[int]:
    """The cores that this process may use."""
    return sorted(os.sched_getaffinity(0) if hasattr(os, "sched_getaffinity") else range(os.cpu_count() or 1))


def torch_device() -> str:
    """`cuda` or `cpu`."""
    return os.environ.get(DEVICE_VARIABLE, "cpu")


def scratch_folder() -> Path:
    """A new folder, which is removed when the benchmark ends."""
    return Path(tempfile.mkdtemp(dir=os.environ.get(SCRATCH_VARIABLE)))


def common_device() -> str:
    """`cuda` if both sides have one. It imports both, so call it in a process of its own."""
    import jax
    import torch

    return "cuda" if torch.cuda.is_available() and jax.default_backend() == "gpu" else "cpu"


def matmul_peak(side: int = 2048) -> float:
    """The best float32 rate in FLOP/s that XLA, or on a CPU NumPy's BLAS, reaches on square matrices."""
    import jax

    host = np.random.default_rng(0).random((side, side), np.float32)
    placed, multiply = jax.device_put(host), jax.jit(lambda a: jax.numpy.dot(a, a, precision="highest"))
    products = [lambda: multiply(placed).block_until_ready()]
    if torch_device() == "cpu":
        products.append(lambda: host @ host)
    times = []
    for product in products:
        for _ in range(8):
            start = time.perf_counter()
            product()
            times.append(time.perf_counter() - start)
    return 2 * side**3 / min(times)


def _processor() -> str:
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    names = [line.partition(":")[2].strip() for line in lines if line.startswith("model name")]
    return names[0] if names else platform.processor()


def describe() -> dict[str, Any]:
    """Hardware and versions."""
    hardware = {
        "processor": _processor(),
        "cores": len(cores()),
        "memory_gb": round(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES") / 1e9),
        "system": f"{platform.system()} {platform.machine()}",
        "device": torch_device(),
    }
    versions = {name: importlib.metadata.version(name) for name in _PACKAGES}
    return {"hardware": hardware, "versions": {"python": platform.python_version(), **versions}}
