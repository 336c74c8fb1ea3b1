import os
from pathlib import Path

import jax
import pytest

os.environ["MPLBACKEND"] = "Agg"
jax.config.update("jax_num_cpu_devices", 2)
jax.config.update("jax_numpy_rank_promotion", "raise")


@pytest.fixture(scope="session")
def real_data():
    """The folder of public recordings, which is not part of the repository."""
    folder = Path(os.environ.get("EEGJAX_DATA", Path(__file__).parents[2] / "shared" / "data"))
    if not folder.is_dir():
        pytest.skip(f"no real EEG at {folder}; set EEGJAX_DATA to the folder that holds it")
    return folder
