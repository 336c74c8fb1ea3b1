"""The mixes of tricks that compete to be each network's best peer, the likeliest first."""

from functools import partial

from benchmarks.tricks import Tricks

_layers = partial(Tricks, fused=True, per_core=True)
_ours = partial(Tricks, formulation=True, fused=True, per_core=True)
_ours_alone = partial(_ours, per_core=False)

PAPER = {
    "eegnet": [
        _ours(onednn=True),
        _ours(),
        _ours_alone(onednn=True),
        _ours_alone(),
        _ours(onednn=True, compile=True),
        _ours_alone(onednn=True, compile=True),
    ],
    "shallow-convnet": [
        _ours(products=True, folded=True),
        _ours(products=True, folded=True, onednn=True),
        _ours(products=True, folded=True, onednn=True, compile=True),
        _ours(products=True, onednn=True),
        _ours_alone(products=True, folded=True, onednn=True),
        _ours_alone(products=True, folded=True),
        _ours_alone(products=True, onednn=True),
        _ours_alone(products=True),
        _ours_alone(products=True, onednn=True, compile=True),
        _ours_alone(),
    ],
    "hcnn": [_ours(vmap=True), _ours(), _layers(channels_last=True, pool_first=True, vmap=True)],
    "topo-cnn": [
        _ours(direct_penalty=True),
        _ours(direct_penalty=True, onednn=True),
        _ours(direct_penalty=True, onednn=True, compile=True),
        _layers(channels_last=True, batched=True, pool_first=True, direct_penalty=True),
    ],
    "region-bilstm": [
        _layers(micro_batch=22),
        _ours(onednn=True),
    ],
    "ra-bilstm": [_ours(onednn=True), _ours(onednn=True, micro_batch=110, compile=True)],
}
TUNED = {
    "eegnet": [_ours()],
    "shallow-convnet": [_ours(), _ours(products=True), _ours(products=True, folded=True)],
    "hcnn": [_ours(), _ours(vmap=True)],
    "topo-cnn": [_ours(direct_penalty=True), _ours(vmap=True)],
    "region-bilstm": [_layers(), _ours()],
    "ra-bilstm": [_ours(), _layers()],
}
