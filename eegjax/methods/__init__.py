"""The methods, and decoders fitted with them."""

from eegjax.methods.decoder import Decoder, fit, load
from eegjax.methods.table import METHODS

__all__ = ["METHODS", "Decoder", "fit", "load"]
