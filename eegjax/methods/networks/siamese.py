"""`siamese` (after Palazzo et al.): EEG and stimuli in one space, and a classifier on the EEG's place in it.

The trainer sees a classification of each trial's stimulus among those of the training trials. So a wrong
stimulus always comes from a training trial, and no vector is an input of the encoder.
"""

import dataclasses
import functools
from typing import Annotated, Any, ClassVar, Literal

import jax
import numpy as np

from eegjax import layers
from eegjax.arrays import Array, log_softmax, widen
from eegjax.methods import robust
from eegjax.methods.base import Arrays, Fitted, Problem, Task
from eegjax.methods.inputs import sequences, stimuli
from eegjax.methods.network import NetworkMethod, NetworkSettings, Plan, mean_probabilities
from eegjax.methods.networks.region_bilstm import TUNED
from eegjax.methods.scaling import fit_scaler, standardise
from eegjax.methods.settings import Count, Custom, Fraction, Positive, Whole, name_or_object
from eegjax.methods.source import Layout, Source
from eegjax.models import BiLSTM, ChannelNet, Network
from eegjax.models.linear import fit_logistic
from eegjax.models.siamese import Siamese
from eegjax.training import Job
from eegjax.training.compiler import jit_unoptimized
from eegjax.training.rows import Rows

_LOSSES = ("triplet", "triplet-margin", "cross-entropy")
StimulusLoss = Annotated[str | Custom, name_or_object(_LOSSES, callable, "a function loss(logits, targets)")]


@dataclasses.dataclass(frozen=True, kw_only=True)
class SiameseSettings(NetworkSettings, sequences.SequenceSettings):
    """See docs/siamese.md."""

    encoder: Literal["channelnet", "bilstm"] = "channelnet"
    embedding: Count = 1000
    temporal_filters: Count = 10
    spatial_filters: Count = 50
    blocks: Whole = 4
    hidden: Count = 24
    c: Positive = 1.0
    loss: StimulusLoss = "triplet"
    batch_size: Count = 16
    epochs: Whole = 200
    dropout: Fraction = 0.2


_TUNED: dict[str, Any] = {key: TUNED[key] for key in TUNED.keys() - {"readout", "description"}}
_TUNED |= {"encoder": "bilstm", "embedding": 32, "loss": "triplet-margin", "lateralization": "none"}


def _vectors(problem: Problem) -> np.ndarray:
    vectors = problem.dependence.trials.stimulus_features
    assert vectors is not None  # `Configuration.check` has refused trials without them.
    return vectors


def _prepare_for_channelnet(calibration: Arrays, values: Array) -> Array:
    return sequences.prepare(calibration, values).swapaxes(1, 2)


class SiameseMethod(NetworkMethod):
    """Trains on the stimulus vectors, then fits logistic regression on the labels to each frozen encoder.

    A `Fitted` adds `heads`, one for each member, and `seen`, the sketches of the training stimuli.
    """

    name = "siamese"
    baseline = "erp-lda"
    needs_stimuli = True
    presets: ClassVar = {"paper": SiameseSettings(), "tuned": SiameseSettings(**_TUNED)}

    def network(self, settings: SiameseSettings, layout: Layout) -> Network:
        """The encoder, which is all that a prediction needs."""
        shared: dict[str, Any] = {"dropout": settings.dropout, "dtype": settings.dtype}
        if settings.encoder == "bilstm":
            return BiLSTM(settings.embedding, settings.hidden, 1, readout="all", description=0, **shared)
        widths = settings.temporal_filters, settings.spatial_filters
        return ChannelNet(settings.embedding, *widths, settings.blocks, conv=layers.Conv, **shared)

    def calibrate(self, problem: Problem, task: Task) -> Arrays:
        vectors = _vectors(problem)
        scaling = stimuli.fit_scaling(vectors[task.rows])
        return sequences.calibrate(task.settings, problem, task, vectors) | {"stimuli": scaling}

    def inputs(self, settings: Any, source: Source, calibration: Arrays, rows: np.ndarray) -> list[Rows]:
        prepare = sequences.prepare if settings.encoder == "bilstm" else _prepare_for_channelnet
        return [Rows(sequences.sequences(settings, source), rows, functools.partial(prepare, calibration))]

    def jobs(self, problem: Problem, plan: Plan) -> list[Job]:
        """The usual jobs, with stimuli in the place of classes."""
        rows, n_training = plan.task.rows, len(plan.task.rows)
        if plan.held_out is not None:
            rows = np.concatenate([rows, plan.held_out])
        vectors, shown = stimuli.distinct(_vectors(problem)[rows])
        vectors = stimuli.scaled(plan.calibration["stimuli"], vectors)
        # Folds with similar numbers of stimuli share a compilation.
        places = np.arange(2 ** (len(vectors) - 1).bit_length())
        candidates = {
            "vectors": np.pad(vectors, ((0, len(places) - len(vectors)), (0, 0))),
            "in_training": np.float32(np.isin(places, shown[:n_training])),
            "in_inference": np.float32(np.isin(places, shown)),
        }
        encoder = self.network(plan.task.settings, problem.source.layout)
        network = Siamese(encoder, n_stimuli=len(places), n_features=vectors.shape[1])
        return [
            dataclasses.replace(
                job,
                network=network,
                targets=shown[:n_training],
                start=(job.start or {}) | {"stimuli": candidates},
                n_classes=len(places),
                class_weights=None,
                validation=job.validation and (job.validation[0], shown[n_training:]),
            )
            for job in super().jobs(problem, plan)
        ]

    def finish(self, problem: Problem, task: Task, fitted: Fitted) -> Fitted:
        networks = {
            member: {name: arrays for name, arrays in variables.items() if name != "stimuli"}
            for member, variables in fitted.arrays["networks"].items()
        }
        fitted = dataclasses.replace(fitted, arrays=fitted.arrays | {"networks": networks})
        embeddings = self.outputs(fitted, problem.source_of(task), task.rows)
        heads = {str(member): _fit_head(problem, task, each) for member, each in enumerate(embeddings)}
        shown = stimuli.distinct(_vectors(problem)[task.rows])[0]
        seen = stimuli.sketches(fitted.arrays["calibration"]["stimuli"], shown)
        if task.start:
            seen = np.concatenate([task.start.arrays["seen"], seen])
        return dataclasses.replace(fitted, arrays=fitted.arrays | {"heads": heads, "seen": seen})

    def log_probabilities(self, fitted: Fitted, source: Source, rows: np.ndarray) -> Array:
        members = []
        for member, embedding in enumerate(self.outputs(fitted, source, rows)):
            head = fitted.arrays["heads"][str(member)]
            members.append(log_softmax(standardise(head, widen(embedding)) @ head["weights"] + head["bias"]))
        return mean_probabilities(members)

    def compatibility(self, fitted: Fitted, source: Source, vectors: np.ndarray) -> np.ndarray:
        """(n_trials, n_vectors): the dot products in the shared space, averaged over the members."""
        embeddings = self.outputs(fitted, source, np.arange(len(source.data)))
        queries = [
            widen(embedding) @ variables["params"]["projection_kernel"].T
            for embedding, variables in zip(embeddings, self.members(fitted), strict=True)
        ]
        return np.mean(queries, axis=0) @ stimuli.scaled(fitted.arrays["calibration"]["stimuli"], vectors).T

    def has_seen(self, fitted: Fitted, vectors: np.ndarray) -> np.ndarray:
        """(n_vectors,): whether a training trial showed each stimulus."""
        sketched = stimuli.sketches(fitted.arrays["calibration"]["stimuli"], vectors)
        return stimuli.is_among(fitted.arrays["seen"], sketched)


def _fit_head(problem: Problem, task: Task, embeddings: np.ndarray) -> Arrays:
    """Logistic regression on the standardised embeddings of the task's trials."""
    scaler, membership = fit_scaler(embeddings), problem.padded(task)[1]
    padded = np.pad(standardise(scaler, embeddings), ((0, len(membership) - len(embeddings)), (0, 0)))
    weights = robust.class_weights(
        task.settings.class_weights, problem.targets[task.rows], membership.shape[1]
    )
    model = jit_unoptimized(fit_logistic)(padded, membership * weights[None], task.settings.c)
    return scaler | jax.device_get(model)._asdict()
