"""Run the benchmarks and write their results as JSON."""

import argparse
import datetime
import importlib.util
import json
import os
import tempfile
from pathlib import Path
from typing import Any

from benchmarks import machine, networks, spectra, startup, study
from benchmarks.measure import measure, say
from benchmarks.workers import apart

WORKLOADS = networks.WORKLOADS | spectra.WORKLOADS | study.WORKLOADS


def main() -> None:
    """The command line."""
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("--out", type=Path, required=True, metavar="FILE.json")
    parser.add_argument("--only", nargs="+", action="extend", choices=[*WORKLOADS, "startup"])
    parser.add_argument("--no-scaling", action="store_true", help="skip the runs at ten times the size")
    arguments = parser.parse_args()
    if not importlib.util.find_spec("torch"):
        parser.error('the peers need PyTorch: pip install -e ".[benchmarks]"')
    if arguments.out.is_dir() or not arguments.out.parent.is_dir():
        parser.error(f"--out must be a file in a folder that exists, got {arguments.out}")

    os.environ["XLA_PYTHON_CLIENT_PREALLOCATE"] = "false"
    os.environ.pop("JAX_COMPILATION_CACHE_DIR", None)
    os.environ[machine.DEVICE_VARIABLE] = device = apart(machine.common_device)
    # Float32 on both sides: a GPU would otherwise round some products to 10 bits.
    os.environ.update({"JAX_PLATFORMS": "cpu"} if device == "cpu" else {"NVIDIA_TF32_OVERRIDE": "0"})
    peak = apart(machine.matmul_peak)
    results: dict[str, Any] = machine.describe()
    results |= {"date": str(datetime.date.today()), "matmul_peak_gflops": peak / 1e9}
    results |= {"workloads": {}, "skipped": {}}
    for name in arguments.only or [*WORKLOADS, "startup"]:
        say(name)
        if name == "startup":
            results["startup"] = apart(startup.measure)
        elif reason := WORKLOADS[name].unavailable():
            results["skipped"][name] = reason
            say(f"  skipped: {reason}")
        else:
            row = results["workloads"][name] = measure(WORKLOADS[name], peak, not arguments.no_scaling)
            speedups = "{standard:.1f}x the standard, {best:.1f}x the best peer".format(**row["speedup"])
            say(f"  eegjax {row['eegjax_s']:.4g} s: {speedups}")
        arguments.out.write_text(json.dumps(results, indent=1) + "\n")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as os.environ[machine.SCRATCH_VARIABLE]:
        main()
