"""Setting JAX up for a command: all cores, other hosts, and a compilation cache that outlives the process."""

import argparse
import os
from pathlib import Path


def _cache_compilations() -> None:
    import jax
    import platformdirs

    if "JAX_COMPILATION_CACHE_DIR" not in os.environ:
        folder = Path(os.environ.get("EEGJAX_CACHE") or platformdirs.user_cache_dir("eegjax"))
        try:
            folder.mkdir(parents=True, exist_ok=True)
        except OSError:
            return
        if not os.access(folder, os.W_OK):
            return
        jax.config.update("jax_compilation_cache_dir", str(folder))
    jax.config.update("jax_persistent_cache_min_compile_time_secs", 0)


def start_jax(args: argparse.Namespace) -> None:
    """Apply the hardware flags, where the command has them."""
    from eegjax.training import connect_hosts, use_all_cores

    use_all_cores(getattr(args, "cores", None))
    _cache_compilations()
    hosts = [getattr(args, key, None) for key in ("coordinator", "processes", "process_id")]
    if getattr(args, "distributed", False) or any(value is not None for value in hosts):
        connect_hosts(*hosts, bind_address=args.bind_address, timeout=args.host_timeout)
