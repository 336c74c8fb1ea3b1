"""How jobs that share a compilation are laid over devices, within a memory budget."""

import dataclasses
import math
from collections.abc import Sequence

import jax
from jax.sharding import Mesh

from eegjax.errors import InputError, notify
from eegjax.models.network import Network
from eegjax.training import memory
from eegjax.training.devices import make_mesh
from eegjax.training.jobs import Job
from eegjax.training.program import Program
from eegjax.training.static import Static

_VALUES_PER_CALL = 2**24
_MOST_STEPS_PER_CALL = 256
# Every call maps its working memory afresh, which costs about as much as a small network's step.
_VALUES_PER_RESIDENT_CALL = 2**26
_FEWEST_RESIDENT_STEPS = 4
_HEAVY_BATCH_VALUES = 2**20
_FEWEST_EXAMPLES_PER_SHARD = 32
# Cores that would have no model share lighter batches too. XLA's own threads divide each operation in
# another way, so that its arrays travel between the cores' caches, which can be slower than one core.
_IDLE_CORE_BATCH_VALUES = 2**19
_FEWEST_EXAMPLES_PER_IDLE_CORE = 16
# A training that reads fewer values than this, with so small a model, is over sooner than its compilation.
_BRIEF_VALUES = 2**21
_BRIEF_STATE_BYTES = 2**20
# Stock layers gain little from the longer compilation, but the optimiser's pass over the state does.
_BRIEF_STOCK_VALUES = 2**25
_BRIEF_STOCK_UPDATE_BYTES = 2**28
# Activations kept for the backward pass, as a multiple of the batch; the LSTMs set this figure.
_ACTIVATION_FACTOR = 40


@dataclasses.dataclass(frozen=True)
class Placement:
    """`group_size` models take up to `length` steps a call, on batches of `width`, from `capacity` rows.

    The rows are all of a model's examples, or if `streamed` those of one call.
    """

    program: Program
    mesh: Mesh
    group_size: int
    length: int
    width: int
    capacity: int
    streamed: bool
    validation_width: int


def on_cpu() -> bool:
    """Whether JAX computes on the CPU."""
    return jax.default_backend() == "cpu"


def _batch_shards(jobs: Sequence[Job], program: Program, batch: int, row_values: int) -> int:
    n_devices = jax.device_count()
    if program.whole_batch:
        if jobs[0].recipe.batch_shards > 1:
            notify("batch_shards is not applied: this module or loss may need to see each batch whole.")
        return 1
    if asked := jobs[0].recipe.batch_shards:
        if n_devices % asked:
            raise InputError(f"batch_shards={asked} must divide the number of devices, {n_devices}.")
        return asked
    values, devices_per_job = batch * row_values, n_devices // len(jobs)
    most = batch // _FEWEST_EXAMPLES_PER_SHARD if values >= _HEAVY_BATCH_VALUES else 1
    if not on_cpu():
        most = min(most, devices_per_job)
    elif values >= _IDLE_CORE_BATCH_VALUES:
        most = max(most, min(devices_per_job, batch // _FEWEST_EXAMPLES_PER_IDLE_CORE))
    return max(shards for shards in range(1, max(1, most) + 1) if n_devices % shards == 0)


def _slices(program: Program, examples: int) -> tuple[int, int]:
    """The number and size of one device's micro-batches."""
    most = None
    if on_cpu() and not program.whole_batch and hasattr(program.network, "micro_batch"):
        most = program.network.micro_batch(program.input_shape)
    count = math.ceil(examples / (most or examples))
    return count, math.ceil(examples / count)


def _steps_per_call(values: int, batch_values: int, fewest: int) -> int:
    return max(fewest, min(_MOST_STEPS_PER_CALL, values // batch_values))


def _is_brief(program: Program, steps: int, batch_values: int, state_bytes: int) -> bool:
    """Whether compiling quickly saves more time than the slower steps lose."""
    if steps * batch_values <= _BRIEF_VALUES and state_bytes <= _BRIEF_STATE_BYTES:
        return True
    return (
        not isinstance(program.network, Network)
        and steps * batch_values <= _BRIEF_STOCK_VALUES
        and steps * state_bytes <= _BRIEF_STOCK_UPDATE_BYTES
    )


def place(jobs: Sequence[Job], program: Program, state_bytes: int) -> Placement:
    """Lay out jobs with one program and batch size."""
    recipe, row_values = jobs[0].recipe, math.prod(program.input_shape)
    n_examples = max(max(job.capacity, len(job.targets)) for job in jobs)
    batch = program.whole_batch or min(recipe.batch_size, n_examples)
    shards = _batch_shards(jobs, program, batch, row_values)
    n_slices, slice_size = _slices(program, math.ceil(batch / shards))
    width = shards * n_slices * slice_size
    length = _steps_per_call(_VALUES_PER_CALL, width * row_values, fewest=1)
    mesh = make_mesh(shards)

    budget, row_bytes = memory.budget_bytes(), 4 * row_values
    working_bytes = 2 * state_bytes + _ACTIVATION_FACTOR * slice_size * row_bytes
    resident_bytes = row_bytes * (n_examples + max(job.n_validation for job in jobs))
    # Mixup partners are the previous rows of an epoch's order, which adds at most one row a step.
    rows_per_call = min(n_examples, length * (width + 1) + 1)
    # Streaming holds the rows of two calls, so it saves nothing on fewer examples than that.
    streamed = (
        max(1, recipe.together) * (working_bytes + resident_bytes) > budget
        and resident_bytes > 2 * rows_per_call * row_bytes
    )
    if not streamed:
        length = _steps_per_call(_VALUES_PER_RESIDENT_CALL, width * row_values, _FEWEST_RESIDENT_STEPS)
    example_bytes = 2 * rows_per_call * row_bytes if streamed else resident_bytes
    together = recipe.together
    if not together:
        # One core is saturated by one model, which then keeps its weights in cache; an accelerator is not.
        wanted = 1 if on_cpu() else math.ceil(len(jobs) / mesh.shape["models"])
        n_groups = math.ceil(wanted / max(1, budget // (working_bytes + example_bytes)))
        together = math.ceil(wanted / n_groups)

    network = program.network
    if shards > 1 and hasattr(network, "axis_name"):
        network = network.clone(axis_name="batch")
    steps = max(max(job.recipe.steps, job.recipe.epochs * math.ceil(n_examples / batch)) for job in jobs)
    program = dataclasses.replace(
        program,
        module=program.module if network is program.network else Static(network),
        micro_batch=slice_size if n_slices > 1 else None,
        batch_shards=shards,
        fast_compile=_is_brief(program, steps, width * row_values, state_bytes),
        banded_convolutions=on_cpu(),
    )
    return Placement(
        program=program,
        mesh=mesh,
        group_size=together * mesh.shape["models"],
        length=length,
        width=width,
        capacity=rows_per_call if streamed else n_examples,
        streamed=streamed,
        validation_width=slice_size,
    )
