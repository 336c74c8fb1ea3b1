"""Write the tables and the chart of docs/speed.md from results: `python -m benchmarks.document FILE.json`."""

import argparse
import json
import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any

PAGE = Path(__file__).parents[1] / "docs" / "speed.md"
_PEERS = {"standard": ("standard", "#9db8d2"), "best": ("best peer", "#1f4e79")}


def _time(seconds: float | None) -> str:
    if seconds is None:
        return ""
    return f"{seconds:.3g} s" if seconds >= 0.9995 else f"{1000 * seconds:.3g} ms"


def _times(factor: float) -> str:
    return f"{factor:,.0f}x" if factor >= 20 else f"{factor:.2f}x" if factor < 5 else f"{factor:.1f}x"


def _spread(times: dict[str, Any]) -> str:
    return f"{_time(times['min_s'])} to {_time(times['max_s'])}"


def _table(heading: Iterable[str], rows: Iterable[Iterable[str]]) -> str:
    titles = list(heading)
    return "\n".join(f"| {' | '.join(cells)} |" for cells in (titles, ["---"] * len(titles), *rows))


def _verdict(row: dict[str, Any], peer: str) -> str:
    found, target = row["speedup"][peer], row["target"][peer]
    note = "" if found >= target else ", **slower**" if found < 1 else ", **missed**"
    return f"{_times(found)} ({target:g}x{note})"


def _headline(results: dict[str, Any]) -> str:
    hardware, versions = results["hardware"], results["versions"]
    rows = [
        [
            f"`{name}`",
            row["work"],
            _time(row["eegjax_s"]),
            f"{_time(row['standard_s'])} {row['standard']}",
            _time(row["best_peer_s"]),
            *(_verdict(row, peer) for peer in _PEERS),
        ]
        for name, row in results["workloads"].items()
    ]
    heading = ["Workload", "Work", "eegjax", "Standard", "Best peer"]
    table = _table([*heading, "Against standard (target)", "Against best (target)"], rows)
    return (
        f"{table}\n\nMeasured on {results['date']}: {hardware['processor']}, {hardware['cores']} cores "
        f"({hardware['system']}, {hardware['memory_gb']} GB, device: {hardware['device']}), whose float32 "
        f"matrix-multiply peak was {results['matmul_peak_gflops']:.0f} GFLOP/s.\n"
        f"Versions: {', '.join(f'{name} {version}' for name, version in versions.items())}."
    )


def _growth(row: dict[str, Any], axis: str) -> str:
    if not (growth := row["scaling"].get(axis)):
        return ""
    return f"{growth['time']:.1f}x, {growth['memory']:.1f}x" + (
        "" if growth["linear"] else " **faster than the work**"
    )


def _costs(results: dict[str, Any]) -> str:
    rows = [
        [
            f"`{name}`",
            _spread(row["contenders"]["eegjax"]),
            _time(row["compile_s"]),
            f"{row['peak_memory_mb']:,.0f} MB",
            f"{row['share_of_peak']:.0%}" if "share_of_peak" in row else "",
            _growth(row, "trials"),
            _growth(row, "samples"),
        ]
        for name, row in results["workloads"].items()
    ]
    heading = ["Workload", "Spread", "Compiling", "Peak memory", "Share of matmul peak"]
    return _table([*heading, "10x trials: time, memory", "10x samples: time, memory"], rows)


def _peers(results: dict[str, Any]) -> str:
    rows = []
    for name, row in results["workloads"].items():
        for label, times in row["contenders"].items():
            if label == "eegjax":
                continue
            notes = ["**best**"] * (label == row["best_peer"])
            if "correct" in times:
                ours = row["contenders"]["eegjax"]
                notes.append(f"{times['correct']} of {times['trials']} correct; eegjax {ours['correct']}")
            memory = f"{times['peak_memory_mb']:,.0f} MB"
            rows.append(
                [f"`{name}`", label, _time(times["median_s"]), _spread(times), memory, ", ".join(notes)]
            )
        for label, tried in row["candidates"].items():
            if label not in row["contenders"]:
                note = "failed" if "failed" in tried else "lost the trial runs"
                rows.append([f"`{name}`", label, _time(tried.get("seconds")), "", "", note])
    return _table(["Workload", "Contender", "Time", "Spread", "Peak memory", "Note"], rows)


def _startup(results: dict[str, Any]) -> str:
    rows = [
        [
            action,
            _time(row["median_s"]),
            _time(row["target_s"]) + ", **missed**" * (row["median_s"] > row["target_s"]),
        ]
        for action, row in results.get("startup", {}).items()
    ]
    return _table(["Action", "Median", "Target"], rows)


def fill(page: str, results: dict[str, Any]) -> str:
    """The page with new text between each `<!-- NAME -->` and its `<!-- end -->`."""
    sections = {"headline": _headline, "costs": _costs, "peers": _peers, "startup": _startup}
    return re.sub(
        rf"<!-- ({'|'.join(sections)}) -->.*?<!-- end -->",
        lambda match: f"<!-- {match[1]} -->\n\n{sections[match[1]](results)}\n\n<!-- end -->",
        page,
        flags=re.DOTALL,
    )


def chart(results: dict[str, Any]) -> Any:
    """Speed-ups as bars from 1 on a logarithmic axis, with a tick at each target."""
    from matplotlib.figure import Figure

    workloads = results["workloads"]
    figure = Figure(figsize=(8, 1.2 + 0.5 * len(workloads)), layout="constrained")
    axes = figure.subplots()
    for offset, (peer, (label, colour)) in zip((-0.2, 0.2), _PEERS.items(), strict=True):
        places = [index + offset for index in range(len(workloads))]
        found, targets = ([row[key][peer] for row in workloads.values()] for key in ("speedup", "target"))
        axes.barh(
            places, [value - 1 for value in found], 0.38, left=1, color=colour, label=f"against the {label}"
        )
        ticks = axes.scatter(targets, places, 130, "#d9480f", marker="|", linewidths=2)
        for place, value, target in zip(places, found, targets, strict=True):
            axes.text(1.06 * max(value, target), place, _times(value), va="center", fontsize=9)
    ticks.set_label("target")
    axes.set_xscale("log")
    axes.set_xlim(right=1.5 * axes.get_xlim()[1])
    axes.xaxis.set_major_formatter("{x:g}x")
    axes.axvline(1, color="black", linewidth=0.8)
    axes.set_yticks(range(len(workloads)), list(workloads))
    axes.invert_yaxis()
    axes.set_xlabel(f"Peer's time over eegjax's, on {results['hardware']['cores']} cores (logarithmic)")
    axes.spines[["top", "right"]].set_visible(False)
    axes.legend(frameon=False, loc="upper right")
    return figure


if __name__ == "__main__":
    parser = argparse.ArgumentParser(prog="python -m benchmarks.document", description=__doc__)
    parser.add_argument("results", type=Path, metavar="FILE.json")
    measured = json.loads(parser.parse_args().results.read_text())
    PAGE.write_text(fill(PAGE.read_text(), measured))
    chart(measured).savefig(PAGE.parent / "images" / "speed.png", dpi=120)
