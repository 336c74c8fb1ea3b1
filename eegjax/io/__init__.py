"""Files to Trials."""

from eegjax.io.reading import read

__all__ = ["read"]
