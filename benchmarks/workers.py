"""Contenders in processes of their own, so that none shares threads, caches or peak memory with another."""

import contextlib
import functools
import multiprocessing
import os
import resource
import sys
import time
import traceback
from collections.abc import Callable, Sequence
from concurrent.futures import Future, ProcessPoolExecutor, ThreadPoolExecutor
from multiprocessing.connection import Connection
from typing import Any, TypeVar

from benchmarks import machine, optional
from benchmarks.workload import Contender, Size

Returned = TypeVar("Returned")

_SPAWN = multiprocessing.get_context("spawn")
# Idle thread pools spin for a while before they sleep, and would slow whoever runs next.
_SETTLING_S = 0.05
_PATIENCE_S = 10


class ContenderFailed(RuntimeError):
    """A contender raised an error, or its process died."""


def apart(function: Callable[..., Returned], *arguments: object) -> Returned:
    """Call a function in a new process."""
    with ProcessPoolExecutor(1, _SPAWN) as pool:
        return pool.submit(function, *arguments).result()


@functools.cache
def torch_problem() -> str | None:
    """Why PyTorch cannot be used, if so."""
    try:
        apart(optional.require, "torch")
    except optional.PeerMissing as error:
        return str(error)
    return None


def _context(contender: Contender) -> Any:
    """Importing PyTorch takes seconds, so on Linux its many processes fork from one that has done that."""
    if "torch" not in contender.needs or sys.platform != "linux" or torch_problem():
        return _SPAWN
    context = multiprocessing.get_context("forkserver")
    context.set_forkserver_preload(["torch", "torch._dynamo"])
    return context


def _use_threads(count: int) -> None:
    """Set the threads of the loaded libraries, and of any program that the contender starts."""
    from threadpoolctl import threadpool_limits

    os.environ.update({f"{library}_NUM_THREADS": str(count) for library in ("OMP", "MKL", "OPENBLAS")})
    threadpool_limits(count)
    if "torch" in sys.modules:
        sys.modules["torch"].set_num_threads(count)


def _start_jax() -> list[float]:
    """Give JAX every core. The list collects the seconds of each compilation."""
    import jax

    from eegjax.training import use_all_cores

    compiling: list[float] = []

    def note(event: str, duration_secs: float, **_: object) -> None:
        if event.endswith(("backend_compile_duration", "jaxpr_to_mlir_module_duration")):
            compiling.append(duration_secs)

    use_all_cores()
    jax.monitoring.register_event_duration_secs_listener(note)
    return compiling


def _serve(pipe: Connection, contender: Contender, size: Size, core: int | None, all_devices: bool) -> None:
    try:
        if core is not None and hasattr(os, "sched_setaffinity"):
            os.sched_setaffinity(0, {core})
        for module in contender.needs:
            optional.require(module)
        compiling = _start_jax() if all_devices else []
        job = contender.prepare(size)
        before, threads = machine.peak_bytes(), None
        pipe.send({"repeats": job.repeats})
        while (request := pipe.recv()) is not None:
            if request["threads"] != threads:
                _use_threads(threads := request["threads"])
            start = time.perf_counter()
            output = job.run()
            seconds = time.perf_counter() - start
            peak = max(machine.peak_bytes(), machine.peak_bytes(resource.RUSAGE_CHILDREN))
            reply = {"seconds": seconds, "peak": peak, "grown": peak - before, "compile": sum(compiling)}
            pipe.send(reply | {"output": output if request["output"] else None})
    except optional.PeerMissing as error:
        pipe.send({"error": str(error)})
    except Exception:
        pipe.send({"error": traceback.format_exc()})


class Team(contextlib.AbstractContextManager):
    """The process, or the process on each core, that runs one contender on demand.

    It prepares in the background until `wait`. `threads` may be changed between runs; None leaves them alone.
    """

    def __init__(self, contender: Contender, size: Size, all_devices: bool = False) -> None:
        cores: list[Any] = machine.cores() if contender.per_core else [None]
        self.threads: int | None = 1 if contender.per_core else None
        self.times: list[float] = []
        self.repeats = 0.0
        self._members = []
        self._first_run: Future | None = None
        for part, core in enumerate(cores):
            share = Size(size.trials / len(cores), size.samples, len(cores), part)
            ours, theirs = _SPAWN.Pipe()
            arguments = (theirs, contender, share, core, all_devices)
            process = _context(contender).Process(target=_serve, args=arguments)
            process.start()
            theirs.close()
            self._members.append((process, ours))

    def _replies(self) -> list[dict[str, Any]]:
        try:
            replies = [pipe.recv() for _, pipe in self._members]
        except (EOFError, OSError) as error:
            raise ContenderFailed("the process died") from error
        for reply in replies:
            if "error" in reply:
                raise ContenderFailed(reply["error"])
        return replies

    def wait(self) -> None:
        """Wait until the contender has prepared."""
        self.repeats = self.repeats or self._replies()[0]["repeats"]

    def _run(self, wants_output: bool) -> list[dict[str, Any]]:
        self.wait()
        time.sleep(_SETTLING_S)
        for _, pipe in self._members:
            # A process that has died is noticed when its reply is due.
            with contextlib.suppress(OSError):
                pipe.send({"output": wants_output, "threads": self.threads})
        replies = self._replies()
        self.peak_bytes = sum(reply["peak"] for reply in replies)
        self.grown_bytes = sum(reply["grown"] for reply in replies)
        return replies

    def run_first(self) -> float:
        """Run for the first time, and keep the output. Where that is a dict, the processes' counts add up."""
        replies = self._first_run.result() if self._first_run else self._run(wants_output=True)
        self.first_s = max(reply["seconds"] for reply in replies)
        self.output, self.compile_s = replies[0]["output"], replies[0]["compile"]
        if isinstance(self.output, dict):
            self.output = {key: sum(reply["output"].get(key, 0) for reply in replies) for key in self.output}
        return self.first_s / self.repeats

    @staticmethod
    def warm_up_together(teams: Sequence["Team"]) -> None:
        """Do the teams' first runs side by side. `run_first` then gives their outputs, and inflated times."""
        with ThreadPoolExecutor(len(teams)) as pool:
            for team in teams:
                team._first_run = pool.submit(team._run, wants_output=True)

    def time(self) -> float:
        """Run once more; note and return the seconds for one unit of work."""
        self.times.append(max(reply["seconds"] for reply in self._run(wants_output=False)) / self.repeats)
        return self.times[-1]

    def close(self) -> None:
        """End the processes. The measurements stay."""
        for _, pipe in self._members:
            with contextlib.suppress(OSError):
                pipe.send(None)
        for process, pipe in self._members:
            process.join(_PATIENCE_S)
            process.kill()
            pipe.close()

    def __exit__(self, *_: object) -> None:
        self.close()
