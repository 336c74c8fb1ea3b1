"""The options that say how files become trials, shared by every command that reads data."""

from __future__ import annotations

import argparse
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from eegjax.trials import Trials


def add_data_options(parser: argparse.ArgumentParser) -> None:
    """Add the DATA arguments and every option of `eegjax.read`."""
    parser.add_argument("data", nargs="+", metavar="DATA")
    parser.add_argument("--events", nargs="+")
    parser.add_argument("--tmin", type=float)
    parser.add_argument("--tmax", type=float)


def read_data(args: argparse.Namespace, *, require_labels: bool = True) -> Trials:
    """Read the trials that the command line describes."""
    from eegjax.io import read

    events = {item.split("=")[0]: item.split("=")[-1] for item in args.events or ()}
    return read(
        args.data, events=events or None, tmin=args.tmin, tmax=args.tmax, require_labels=require_labels
    )
