"""The ways to speed PyTorch up that the best peer is chosen from."""

import dataclasses


@dataclasses.dataclass(frozen=True)
class Tricks:
    """The defaults are idiomatic eager PyTorch.

    Attributes:
        formulation: eegjax's formulation, from `formulations`, in place of the paper's layers.
        products: In that, convolutions are written out as eegjax has them, and not left to PyTorch's own.
        folded: In those, an inverse Fourier transform goes by its even and odd half, as in eegjax.
        onednn: In that, large matrix products go through oneDNN.
        batched: One grouped convolution for all branches, or one product for both directions.
        pool_first: Pooling comes before the activation, which gives the same values.
        direct_penalty: The penalties' gradient is added in place, not derived.
        fused: A fused optimiser, denormals flushed to zero, and freed memory kept for reuse.
    """

    formulation: bool = False
    products: bool = False
    folded: bool = False
    onednn: bool = False
    channels_last: bool = False
    batched: bool = False
    pool_first: bool = False
    direct_penalty: bool = False
    micro_batch: int = 0
    vmap: bool = False
    compile: bool = False
    per_core: bool = False
    fused: bool = False

    def __str__(self) -> str:
        names = {
            "formulation": "eegjax's formulation",
            "products": "convolutions written out",
            "folded": "folded transform",
            "onednn": "oneDNN products",
            "channels_last": "channels-last",
            "batched": "batched products",
            "pool_first": "pooling first",
            "direct_penalty": "in-place penalty",
            "micro_batch": f"micro-batches of {self.micro_batch}",
            "vmap": "vmap",
            "compile": "torch.compile",
            "per_core": "a process per core",
            "fused": "fused optimiser",
        }
        return ", ".join(name for key, name in names.items() if getattr(self, key)) or "eager"
