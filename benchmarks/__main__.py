"""Run the benchmarks and write their results as JSON."""

import argparse
import datetime
import os
import sys
import tempfile
import time
from pathlib import Path

from benchmarks import catalogue, machine, record, startup, tables
from benchmarks.measure import FULL, QUICK, measure, public_reason, say
from benchmarks.scaling import scaling
from benchmarks.workers import apart, torch_problem

_QUICK_FILE = Path("benchmark-quick.json")
# On a slow or busy machine, a quick run starts no workload later than this.
_QUICK_LIMIT_S = 155


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument(
        "--out", type=Path, metavar="FILE.json", help=f"with --quick, by default {_QUICK_FILE}"
    )
    parser.add_argument("--quick", action="store_true", help="the headline ratios, in under three minutes")
    parser.add_argument(
        "--only",
        nargs="+",
        action="extend",
        choices=list(dict.fromkeys([*catalogue.GROUPS, *catalogue.NAMES])),
        metavar="NAME",
        help=f"any of {', '.join(catalogue.GROUPS)}; or one part, such as auto/motor",
    )
    parser.add_argument("--add", action="store_true", help="add to the results that --out already holds")
    parser.add_argument("--no-scaling", action="store_true", help="skip the runs at ten times the size")
    parser.add_argument(
        "--data",
        type=Path,
        default=os.environ.get("EEGJAX_DATA") or None,
        metavar="FOLDER",
        help="the recordings of docs/accuracy.md, by default EEGJAX_DATA; simulated trials stand in for them",
    )
    return parser


def _choose_device() -> str | None:
    """Put every contender on the same device, in true float32. Returns the GPU's name, if that is it."""
    os.environ["XLA_PYTHON_CLIENT_PREALLOCATE"] = "false"
    os.environ.pop("JAX_COMPILATION_CACHE_DIR", None)
    gpu = apart(machine.jax_gpu)
    if gpu and not torch_problem() and not apart(machine.torch_has_gpu):
        say(f"JAX sees the {gpu} but PyTorch does not, so both use the CPU. Install PyTorch's CUDA build.")
        gpu = None
    os.environ[machine.DEVICE_VARIABLE] = "cuda" if gpu else "cpu"
    # A GPU would otherwise round some products to 10 bits.
    os.environ.update({"NVIDIA_TF32_OVERRIDE": "0"} if gpu else {"JAX_PLATFORMS": "cpu"})
    return gpu


def _new_results(setting: record.Results) -> record.Results:
    rates = apart(machine.jax_rates) | ({} if torch_problem() else apart(machine.torch_rates))
    peak = max(rate for name, rate in rates.items() if "bfloat16" not in name)
    return setting | {"matmul_gflops": rates, "matmul_peak_gflops": peak, "workloads": {}, "skipped": {}}


def _run(name: str, results: record.Results, arguments: argparse.Namespace) -> None:
    started, stolen = time.perf_counter(), machine.stolen_seconds()
    if name == "startup":
        results["startup"] = apart(startup.measure)
        return
    follows_rate = machine.torch_device() == "cpu" and not arguments.quick
    rates = [machine.numpy_rate()] if follows_rate else []
    if name in catalogue.MEASUREMENTS:
        row = catalogue.MEASUREMENTS[name]()
    else:
        workload = catalogue.WORKLOADS[name]()
        if reason := workload.unavailable():
            results["skipped"][name] = reason
            say(f"  skipped: {reason}")
            return
        row = measure(workload, QUICK if arguments.quick else FULL)
        row["scaling"] = {} if arguments.quick or arguments.no_scaling else scaling(workload)
    peak = results["matmul_peak_gflops"]
    if follows_rate:
        # What a virtual machine delivers can halve from one hour to the next.
        row["numpy_gflops_before_and_after"] = [*rates, machine.numpy_rate()]
        peak *= max(row["numpy_gflops_before_and_after"]) / results["matmul_gflops"]["NumPy"]
    if "gflops" in row:
        row["share_of_peak"] = row["gflops"] / peak
    row["measuring_s"] = time.perf_counter() - started
    row["stolen_share"] = (machine.stolen_seconds() - stolen) / row["measuring_s"]
    record.add(results, name, row)
    ratios = "".join(f", {kind} {ratio:.2f}x" for kind, ratio in row.get("speedup", {}).items())
    say(f"  eegjax: {row['eegjax_s']:.4g} s{ratios}" + (" (simulated trials)" if row["simulated"] else ""))


def main() -> int:
    """The command line. A benchmark that fails is noted, and the others still run."""
    started, parser = time.perf_counter(), _parser()
    arguments = parser.parse_args()
    if not arguments.out and not arguments.quick:
        parser.error("give --out FILE.json for the full run, or --quick")
    out = arguments.out or _QUICK_FILE
    if out.is_dir() or not out.parent.is_dir():
        parser.error(f"--out must be a file in a folder that exists, got {out}")
    if arguments.data:
        if not arguments.data.is_dir():
            parser.error(f"--data or EEGJAX_DATA must be a folder, got {arguments.data}")
        os.environ["EEGJAX_DATA"] = str(arguments.data.resolve())

    setting = machine.describe(_choose_device()) | {"quick": arguments.quick}
    try:
        results = record.read(out, setting) if arguments.add and out.exists() else _new_results(setting)
    except ValueError as error:
        parser.error(str(error))
    results["date"] = str(datetime.date.today())
    failed = []
    everything = catalogue.HEADLINE if arguments.quick else catalogue.GROUPS
    for name in catalogue.expand(arguments.only or everything):
        say(name)
        try:
            if arguments.quick and not arguments.only and time.perf_counter() - started > _QUICK_LIMIT_S:
                results["skipped"][name] = f"out of time. Run it with --quick --add --only {name}"
            else:
                _run(name, results, arguments)
        except (RuntimeError, ValueError) as error:
            say(f"  failed: {error}")
            results["skipped"][name] = f"failed: {public_reason(error)}"
            failed.append(name)
        record.write(out, results)
    print(tables.summary(results))
    print(f"\nWrote {out}. It holds times, hardware and versions, and no user names or paths.")
    if failed:
        say(f"Failed: {', '.join(failed)}.")
    return 1 if failed else 0


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as os.environ[machine.SCRATCH_VARIABLE]:
        sys.exit(main())
