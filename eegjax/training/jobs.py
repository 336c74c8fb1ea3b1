"""What the trainer is asked to do, and the order in which it visits the examples."""

import dataclasses
from collections.abc import Callable
from typing import Any, NamedTuple

import flax.linen as nn
import jax
import numpy as np
import optax

from eegjax.training.rows import Rows

# `loss(logits, targets)`; `losses.py` lists the forms that are understood.
LossFunction = Callable[[jax.Array, jax.Array], jax.Array]
# Flax's collections by name: "params", "batch_stats" and any others.
Variables = dict[str, Any]


@dataclasses.dataclass(frozen=True, kw_only=True)
class Recipe:
    """How to train a network.

    Training lasts `epochs` or `steps`, whichever is longer. `together` (models vmapped on one device) and
    `batch_shards` (devices that share one batch) are chosen by backend when 0. An optax `optimizer` brings
    its own step size, so `learning_rate`, `schedule` and `weight_decay` apply only to "adam" and "sgd".
    `precision` is that of the network's matrix products. Training stops once `patience` measurements of the
    validation loss in a row bring no improvement; 0 never stops early.
    """

    optimizer: str | optax.GradientTransformation = "adam"
    loss: str | LossFunction = "cross-entropy"
    schedule: str = "constant"
    learning_rate: float = 1e-3
    batch_size: int = 32
    epochs: int = 0
    steps: int = 0
    weight_decay: float = 0.0
    l1: float = 0.0
    l2: float = 0.0
    mixup: float = 0.0
    input_noise: float = 0.0
    input_dropout: float = 0.0
    together: int = 0
    batch_shards: int = 0
    precision: str = "default"
    patience: int = 0


@dataclasses.dataclass(frozen=True, eq=False)
class Job:
    """One model to train.

    Attributes:
        network: A Flax module that returns logits, from `eegjax.models` or anywhere else.
        inputs: (n_examples, ...), an array or `Rows`.
        targets: (n_examples,) class indices.
        start: Variable collections that replace the freshly drawn ones, as in fine-tuning.
        capacity: The most examples that any related job has. Buffers take this size, so that unequal folds
            share one compilation.
        n_classes: The number of logits; 0 takes it from the network's output.
        class_weights: (n_classes,) factors on each example's loss, by its class.
        validation: Inputs and targets on which the loss is measured during training.
    """

    network: nn.Module
    recipe: Recipe
    inputs: Any
    targets: np.ndarray
    seed: int
    start: Variables | None = None
    capacity: int = 0
    n_classes: int = 0
    class_weights: np.ndarray | None = None
    validation: tuple[np.ndarray | Rows, np.ndarray] | None = None

    @property
    def steps_per_epoch(self) -> int:
        """Batches in one pass, the last partial one included."""
        return -(-len(self.targets) // self.recipe.batch_size)

    @property
    def n_steps(self) -> int:
        """Updates in the whole training."""
        return max(self.recipe.steps, self.recipe.epochs * self.steps_per_epoch)

    @property
    def n_validation(self) -> int:
        """The number of validation examples."""
        return 0 if self.validation is None else len(self.validation[1])


class Trained(NamedTuple):
    """The outcome of a job.

    Attributes:
        variables: The network's collections after `best_step` updates.
        curve: The mean training loss over each of up to 50 stretches, until training stopped.
        validation_curve: The validation loss at the end of each stretch; empty without validation.
        best_step: With `patience`, the step of the lowest validation loss; otherwise the last step.
    """

    variables: Variables
    curve: np.ndarray
    validation_curve: np.ndarray
    best_step: int


class Batches(NamedTuple):
    """Arrays of shape (n_steps, width). `weights` is 0 for padding; `partners` are the rows to mix in."""

    rows: Any
    partners: Any
    weights: Any
    seeds: Any


def no_batches(n_steps: int, width: int) -> Batches:
    """Batches that hold only padding."""
    return Batches(
        *(np.zeros((n_steps, width), kind) for kind in (np.int32, np.int32, np.float32, np.uint32))
    )


def _batch_sizes(n_examples: int, batch_size: int) -> np.ndarray:
    sizes = np.diff([*range(0, n_examples, batch_size), n_examples])
    # Batch statistics of one or two examples are noise, so a tiny last batch evens out with the one before.
    if len(sizes) > 1 and sizes[-1] < min(4, batch_size // 2):
        pair = sizes[-2:].sum()
        sizes[-2:] = pair - pair // 2, pair // 2
    return sizes


def draw_batches(job: Job, first: int, count: int, length: int, width: int) -> Batches:
    """The batches of `count` steps from step `first`, in arrays of shape (length, width).

    Each epoch is drawn from the seed and its own number, so training can resume at any step. A short batch
    is filled up with the examples that follow it in the epoch's order, at weight 0. They add nothing to the
    loss, but a module that cannot mask them still takes its statistics from real, distinct examples.
    """
    n_examples, per_epoch = len(job.targets), job.steps_per_epoch
    sizes = _batch_sizes(n_examples, job.recipe.batch_size)
    starts = np.cumsum(sizes) - sizes
    drawn = no_batches(length, width)
    epochs = range(first // per_epoch, -(-(first + count) // per_epoch))
    orders = np.empty((len(epochs), n_examples), np.int32)
    seeds = np.empty((len(epochs), n_examples), np.uint32)
    for line, epoch in enumerate(epochs):
        rng = np.random.default_rng([job.seed, 1, epoch])
        orders[line] = rng.permutation(n_examples)
        seeds[line] = rng.integers(2**32, size=n_examples, dtype=np.uint32)
    steps = np.arange(first, first + count)[:, None]
    lines, numbers = steps // per_epoch - epochs.start, steps % per_epoch
    places = (starts[numbers] + np.arange(width)) % n_examples
    drawn.rows[:count] = orders[lines, places]
    drawn.partners[:count] = orders[lines, places - 1]
    drawn.weights[:count] = np.arange(width) < sizes[numbers]
    drawn.seeds[:count] = seeds[lines, places]
    return drawn
