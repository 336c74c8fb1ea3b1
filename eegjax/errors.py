"""How the library tells a user that something is wrong, or worth knowing."""

import warnings
from collections.abc import Iterable


class InputError(ValueError):
    """A mistake in data, settings or arguments. The message names the cause and the remedy."""


class LeakageError(InputError):
    """A split that lets test trials influence training."""


class Notice(UserWarning):
    """Something was done to the data that the user did not ask for."""


def notify(message: str) -> None:
    """Warn with a `Notice`."""
    warnings.warn(message, Notice, stacklevel=3)


def listing(items: Iterable[object], most: int = 12) -> str:
    """Join items for a message, and count those that do not fit."""
    texts = [str(item) for item in items]
    rest = f" and {len(texts) - most} more" if len(texts) > most else ""
    return ", ".join(texts[:most]) + rest


def check_choice(name: str, value: object, choices: Iterable[object]) -> None:
    """Refuse a value that is not among the choices, and list them."""
    valid = list(choices)
    if value not in valid:
        raise InputError(f"Unknown {name} {value!r}. Choose from: {listing(valid, 60)}.")
