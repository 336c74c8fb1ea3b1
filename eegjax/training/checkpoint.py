"""The only module that talks to Orbax: nested dicts of NumPy arrays to a folder, and back."""

from pathlib import Path
from typing import Any

import jax
import numpy as np

from eegjax.errors import InputError


def _checkpointer() -> Any:
    import orbax.checkpoint as ocp

    # Each process reads or writes whole host arrays by itself, so nothing waits for the others.
    me = jax.process_index()
    alone = ocp.options.MultiprocessingOptions(
        primary_host=me, active_processes={me}, barrier_sync_key_prefix=f"p{me}"
    )
    handler = ocp.PyTreeCheckpointHandler(multiprocessing_options=alone)
    return ocp.Checkpointer(handler, multiprocessing_options=alone)


def save_arrays(folder: Path, tree: dict[str, Any]) -> None:
    """Write a new checkpoint. It records no devices, so it loads on any."""
    try:
        with _checkpointer() as checkpointer:
            checkpointer.save(folder.absolute(), jax.tree.map(np.asarray, tree))
    except ValueError as error:
        # TensorStore reports a failed write, such as a full disk, as a ValueError.
        raise OSError(f"Could not write {folder}: {str(error).splitlines()[0][:300]}") from error
    # Orbax notes the absolute path in this marker, and a decoder is meant to be shared.
    if (marker := folder / "commit_success.txt").exists():
        marker.write_text("complete\n")


def load_arrays(folder: Path) -> dict[str, Any]:
    """Read a checkpoint into NumPy arrays."""
    try:
        with _checkpointer() as checkpointer:
            return jax.tree.map(np.asarray, checkpointer.restore(folder.absolute()))
    except Exception as error:  # Orbax and TensorStore raise many types, bare Exception among them.
        reason = str(error).partition("\n")[0][:300]
        raise InputError(f"The checkpoint {folder} is missing or damaged: {reason}") from error
