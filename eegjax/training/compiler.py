"""Options for XLA's CPU compiler. They are passed for each function, so no global setting changes."""

import functools
from collections.abc import Callable
from typing import Any

import jax

from eegjax.compiler_options import Options, accepted

_ALWAYS: Options = {
    # Keeps the barriers of `materialize` until after fusion.
    "xla_disable_hlo_passes": "cse_barrier_expander",
    # Each core has a model of its own, so a small working set is worth more than concurrent kernels.
    "xla_cpu_scheduler_type": "CPU_SCHEDULER_TYPE_MEMORY_OPTIMIZED",
    # Use AVX-512 where the processor has it.
    "xla_cpu_prefer_vector_width": 512,
}
# These compile in under half the time, to code that is from a few percent slower (convolutions) to over twice
# as slow (a small dense network, whose step is mostly Adam's).
_FAST_COMPILE: Options = {"xla_cpu_use_fusion_emitters": False, "xla_backend_optimization_level": 1}
_UNOPTIMIZED: Options = {"xla_backend_optimization_level": 0}


@functools.cache
def cpu_options(fast_compile: bool) -> Options:
    """The options above that this XLA accepts."""
    return accepted(_ALWAYS | _FAST_COMPILE if fast_compile else _ALWAYS)


@functools.cache
def jit_with_fast_compile(function: Callable[..., Any], *static_argnames: str) -> Any:
    """`jax.jit` for work that is over sooner than its compilation. It cannot be nested in another `jit`."""
    options = cpu_options(True) if jax.default_backend() == "cpu" else None
    return jax.jit(function, static_argnames=static_argnames, compiler_options=options)


@functools.cache
def jit_unoptimized(function: Callable[..., Any], *static_argnames: str) -> Any:
    """The same in half the time again, for work that is nearly all products and decompositions.

    Those are library calls, so only the little that lies between them runs slower.
    """
    options = cpu_options(True) | accepted(_UNOPTIMIZED) if jax.default_backend() == "cpu" else None
    return jax.jit(function, static_argnames=static_argnames, compiler_options=options)
