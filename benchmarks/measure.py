"""Measure one workload: screen the peers, check agreement, and time the finalists in turn with eegjax."""

import contextlib
import re
import statistics
import sys
from typing import Any, NamedTuple

import numpy as np

from benchmarks import machine
from benchmarks.workers import ContenderFailed, Team
from benchmarks.workload import Contender, Size, Workload

Row = dict[str, Any]

# A candidate whose best run in the screening is within this factor of the leader's goes to the final.
_CLOSE = 1.15
_SCREENING_S, _MOST_SCREENING_RUNS = 0.6, 3


class Effort(NamedTuple):
    """A finalist runs for `rounds` rounds, or until it has been timed for `seconds`.

    `new_processes` is the number of first calls to take the median of. Unless `thorough`, only the first
    candidate that needs no compiler runs, slow peers keep their first number of threads, and the contenders
    warm up side by side, which lengthens the time that compiling is seen to take.
    """

    rounds: int
    seconds: float
    new_processes: int
    thorough: bool


FULL = Effort(rounds=7, seconds=4.0, new_processes=3, thorough=True)
QUICK = Effort(rounds=3, seconds=0.8, new_processes=1, thorough=False)


class Disagreement(RuntimeError):
    """Two contenders did not compute the same thing."""


def say(message: str) -> None:
    """Report progress."""
    print(message, file=sys.stderr, flush=True)


def public_reason(error: Exception) -> str:
    """An error's last line without the folders of its paths, which may name the user."""
    lines = [line for line in str(error).splitlines() if line.strip()] or [type(error).__name__]
    causes = [line for line in lines if re.match(r"[\w.]+(Error|Exception)\b", line)]
    return re.sub(r"(?<![\w.])~?(/[^/:'\"()]+)+/", "", (causes or lines)[-1].strip())


def check_agreement(name: str, output: np.ndarray, reference: np.ndarray, tolerance: float) -> float:
    """The largest difference over the trials that both have, relative to the reference's largest value."""
    rows = min(len(output), len(reference))
    error = float(np.abs(output[:rows] - reference[:rows]).max() / np.abs(reference).max())
    if not error <= tolerance:
        raise Disagreement(f"{name} differs from the standard by {error:.2g}, more than {tolerance:g}.")
    return error


def _spent(team: Team) -> float:
    return sum(team.times) * team.repeats


def _thread_counts(contender: Contender) -> list[int]:
    """The settings to try, the likeliest first."""
    n_cores = len(machine.cores())
    if contender.per_core:
        return [1]
    if contender.compiles or machine.torch_device() != "cpu":
        return [n_cores]
    return sorted(
        {n_cores, max(1, n_cores // 2), min(4, n_cores), 1}, reverse=not contender.prefers_one_thread
    )


def _screen(team: Team, contender: Contender, warm_up: bool, effort: Effort) -> dict[str, float]:
    """Time a peer briefly with each number of threads, and leave it with the best. Returns their times."""
    counts = _thread_counts(contender)
    team.threads = counts[0]
    first = team.run_first()
    times: dict[int, list[float]] = {}
    for count in counts:
        team.threads = count
        team.times = [first] if count == counts[0] and not warm_up else []
        while len(team.times) < _MOST_SCREENING_RUNS and _spent(team) < _SCREENING_S:
            team.time()
        times[count] = team.times
        if not effort.thorough and min(team.times) * team.repeats > effort.seconds:
            break
    team.threads = min(times, key=lambda count: min(times[count]))
    team.times = times[team.threads]
    return {str(count): min(runs) for count, runs in times.items()}


def _candidates(workload: Workload, effort: Effort) -> dict[str, Contender]:
    on_cpu = machine.torch_device() == "cpu"
    usable = {name: peer for name, peer in workload.peers.items() if on_cpu or not peer.per_core}
    if effort.thorough:
        return usable
    return dict([(name, peer) for name, peer in usable.items() if not peer.compiles][:1])


def _leaders(times: dict[str, float], same_formulation: set[str]) -> set[str]:
    """Those close to the fastest, and the fastest with eegjax's formulation."""
    leaders = {name for name, seconds in times.items() if seconds <= _CLOSE * min(times.values())}
    same = sorted(same_formulation & set(times), key=times.__getitem__)
    return leaders | set(same[:1])


def _final(teams: list[Team], effort: Effort) -> None:
    """Take turns, so that a slow spell of the machine falls on all alike. The first is eegjax."""
    for team in teams:
        # Runs too slow to repeat often keep those of the screening.
        if team.times and min(team.times) * team.repeats < effort.seconds / 3:
            team.times = []
    fewest = 3 if effort.thorough else 1
    for _ in range(effort.rounds):
        for team in teams:
            if _spent(team) < effort.seconds or (team is teams[0] and len(team.times) < fewest):
                team.time()


def _summary(team: Team) -> Row:
    counts = team.output if isinstance(team.output, dict) else {}
    return counts | {
        "median_s": statistics.median(team.times),
        "min_s": min(team.times),
        "max_s": max(team.times),
        "runs": len(team.times),
        "first_run_s": team.first_s,
        "threads": team.threads,
        "peak_memory_mb": team.peak_bytes / 1e6,
    }


def _first_call(contender: Contender) -> float:
    with Team(contender, Size(), all_devices=True) as team:
        return team.run_first()


def _race(workload: Workload, effort: Effort) -> tuple[dict[str, Team], Row]:
    """The teams that ran, and for each peer what the screening found."""
    peers = {"standard": workload.standard, **_candidates(workload, effort)}
    same_formulation = {name for name, peer in peers.items() if peer.same_formulation}
    others = workload.others if effort.thorough else {}
    tried: Row = {}
    with contextlib.ExitStack() as stack:
        teams = {"eegjax": stack.enter_context(Team(workload.eegjax, Size(), all_devices=True))}
        warmed: dict[str, Team] = {}
        if workload.warm_up and not effort.thorough:
            warmed = {name: stack.enter_context(Team(peer, Size())) for name, peer in peers.items()}
            for team in warmed.values():
                # Threads that spin while they wait for each other would hold up the rest.
                team.threads = 1
            Team.warm_up_together([teams["eegjax"], *warmed.values()])
        screened: dict[str, float] = {}
        finalists: set[str] = set()
        for name, peer in peers.items():
            team = warmed.get(name) or stack.enter_context(Team(peer, Size()))
            teams["eegjax"].wait()
            try:
                by_threads = _screen(team, peer, workload.warm_up, effort)
            except ContenderFailed as error:
                tried[name] = {"failed": public_reason(error)}
                say(f"  {name}: skipped. {tried[name]['failed']}")
                team.close()
                continue
            teams[name], screened[name] = team, min(team.times)
            tried[name] = {"seconds_by_threads": by_threads, "same_formulation": peer.same_formulation}
            say(f"  {name}: {screened[name]:.4g} s with {team.threads} thread(s)")
            finalists = _leaders(screened, same_formulation) | {"standard"}
            for hopeless in screened.keys() - finalists:
                teams[hopeless].close()

        for name, other in others.items():
            teams[name] = stack.enter_context(Team(other, Size()))
            teams[name].run_first()
        first = teams["eegjax"].run_first()
        if not workload.warm_up and not workload.first_call:
            teams["eegjax"].times.append(first)
        _final([team for name, team in teams.items() if name in finalists or name not in peers], effort)
    for name in screened:
        tried[name] |= {"seconds": statistics.median(teams[name].times), "finalist": name in finalists}
    return teams, tried


def speedups(row: Row) -> dict[str, float]:
    """Each peer's time over eegjax's, for the peers that ran."""
    pairs = {
        "standard": ("standard_s", "eegjax_s"),
        "best": ("best_peer_s", "eegjax_s"),
        "same_formulation": ("same_formulation_s", "eegjax_s"),
        "stock": ("standard_s", "stock_flax_s"),
        "first_call": ("standard_s", "eegjax_first_s"),
    }
    return {
        name: row[theirs] / row[ours]
        for name, (theirs, ours) in pairs.items()
        if row.get(theirs) and row.get(ours)
    }


def measure(workload: Workload, effort: Effort = FULL) -> Row:
    """What the results hold about one workload, but for its scaling. A time is None if no such peer ran."""
    teams, tried = _race(workload, effort)
    contenders = {name: _summary(team) for name, team in teams.items()}
    peers = {name: found["seconds"] for name, found in tried.items() if "seconds" in found}
    same = [seconds for name, seconds in peers.items() if tried[name]["same_formulation"]]
    row = {
        "work": workload.work,
        "simulated": workload.simulated,
        "standard": workload.standard_name,
        "eegjax_s": contenders["eegjax"]["median_s"],
        "standard_s": peers.get("standard"),
        "best_peer_s": min(peers.values(), default=None),
        "best_peer": min(peers, key=peers.__getitem__, default=None),
        "same_formulation_s": min(same, default=None),
        "stock_flax_s": contenders.get("stock Flax", {}).get("median_s"),
        "compile_s": teams["eegjax"].compile_s or None,
        "peak_memory_mb": contenders["eegjax"]["peak_memory_mb"],
    }
    if workload.first_call:
        again = [_first_call(workload.eegjax) for _ in range(effort.new_processes - 1)]
        row["eegjax_first_s"] = statistics.median([teams["eegjax"].first_s, *again])
    if workload.flops:
        row["gflops"] = workload.flops / row["eegjax_s"] / 1e9
    if workload.tolerance is not None and "standard" in teams:
        row["relative_error"] = {
            name: check_agreement(name, teams[name].output, teams["standard"].output, workload.tolerance)
            for name in ("eegjax", *peers)
            if name != "standard"
        }
    return row | {"speedup": speedups(row), "candidates": tried, "contenders": contenders}
