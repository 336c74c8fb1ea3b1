"""Networks as Flax modules, one to a file."""

from eegjax.models.bilstm import AttentionalBiLSTM, BiLSTM
from eegjax.models.hcnn import HCNN
from eegjax.models.network import Network
from eegjax.models.topo_cnn import Basis, TopoCNN

__all__ = ["HCNN", "AttentionalBiLSTM", "Basis", "BiLSTM", "Network", "TopoCNN"]
