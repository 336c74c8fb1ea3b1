"""Fast EEG decoding in JAX, with splits a reviewer can trust."""

from typing import TYPE_CHECKING

import lazy_loader

__version__ = "0.1.0"

# Names load on first use, so that importing the package touches neither JAX nor MNE.
__getattr__, __dir__, __all__ = lazy_loader.attach(
    __name__,
    submodules=["electrodes", "features", "interpret", "io", "models", "report"],
    submod_attrs={
        "errors": ["InputError", "Notice"],
        "io": ["read"],
        "simulation": ["simulate"],
        "trials": ["Trials"],
    },
)

if TYPE_CHECKING:
    from eegjax.trials import Trials as Trials
