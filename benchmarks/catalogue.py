"""Every benchmark by name. `GROUP/PART` names one part of a group."""

from collections.abc import Callable, Sequence
from functools import partial

from benchmarks import auto, bfloat16, modules, networks, reference, setups, spectra, study, tangent
from benchmarks.measure import Row
from benchmarks.workload import Workload

# Against peers. Each is built when its turn comes, since that may read data.
WORKLOADS: dict[str, Callable[[], Workload]] = {
    **{name: partial(networks.workload, name) for name in setups.NETWORKS},
    **{name: partial(spectra.WORKLOADS.__getitem__, name) for name in spectra.WORKLOADS},
    **{name: partial(study.WORKLOADS.__getitem__, name) for name in study.WORKLOADS},
    **{f"tangent/{task}": partial(tangent.workload, task) for task in tangent.TASKS},
    **{name: partial(modules.workload, name) for name in modules.EPOCHS},
    **{f"tuned/{name}": partial(networks.tuned_workload, name) for name in setups.NETWORKS},
}
# Of eegjax alone.
MEASUREMENTS: dict[str, Callable[[], Row]] = {
    **{f"bfloat16/{name}": partial(bfloat16.measure, name) for name in setups.NETWORKS},
    **{f"auto/{task}": partial(auto.measure, task) for task in reference.TASKS},
}
NAMES = [*WORKLOADS, *MEASUREMENTS, "startup"]
GROUPS = list(dict.fromkeys(name.partition("/")[0] for name in NAMES))
# In order of importance, since a quick run on a slow machine leaves out the last.
HEADLINE = [*setups.NETWORKS, *spectra.WORKLOADS, "tangent/workload"]


def expand(chosen: Sequence[str]) -> list[str]:
    """The chosen names once each, with every group replaced by its parts."""
    found = [name for choice in chosen for name in NAMES if choice in (name, name.partition("/")[0])]
    return list(dict.fromkeys(found))
