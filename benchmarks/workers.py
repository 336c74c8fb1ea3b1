"""Contenders in processes of their own, so that none shares threads, caches or peak memory with another."""

import contextlib
import multiprocessing
import os
import resource
import sys
import time
import traceback
from collections import Counter
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from typing import Any

from benchmarks import machine
from benchmarks.workload import Contender, Size

_SPAWN = multiprocessing.get_context("spawn")
# Idle thread pools spin for a while before they sleep, and would slow whoever runs next.
_SETTLING_S = 0.1
_PATIENCE_S = 10


class ContenderFailed(RuntimeError):
    """A contender raised an error, or its process died."""


def apart(function: Callable[..., Any], *arguments: Any) -> Any:
    """Call a function in a new process."""
    with ProcessPoolExecutor(1, _SPAWN) as pool:
        return pool.submit(function, *arguments).result()


def _peak_bytes(who: int) -> int:
    return resource.getrusage(who).ru_maxrss * (1 if sys.platform == "darwin" else 1024)


def _serve(pipe: Any, contender: Contender, size: Size, core: int | None, all_devices: bool) -> None:
    try:
        if core is not None and hasattr(os, "sched_setaffinity"):
            os.sched_setaffinity(0, {core})
        if core is not None:
            os.environ.update(OMP_NUM_THREADS="1", MKL_NUM_THREADS="1")
        compiling = [0.0]
        if all_devices:
            import jax

            from eegjax.training import use_all_cores

            def note(event: str, duration_secs: float, **_: Any) -> None:
                if event.endswith(("backend_compile_duration", "jaxpr_to_mlir_module_duration")):
                    compiling.append(duration_secs)

            use_all_cores()
            jax.monitoring.register_event_duration_secs_listener(note)
        job = contender.prepare(size)
        before = _peak_bytes(resource.RUSAGE_SELF)
        pipe.send({"repeats": job.repeats})
        while (wants_output := pipe.recv()) is not None:
            start = time.perf_counter()
            output = job.run()
            seconds = time.perf_counter() - start
            peak = max(map(_peak_bytes, (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN)))
            reply = {"seconds": seconds, "peak": peak, "grown": peak - before, "compile": sum(compiling)}
            pipe.send(reply | {"output": output if wants_output else None})
    except Exception:
        pipe.send({"error": traceback.format_exc()})


class Team(contextlib.AbstractContextManager):
    """The process, or the process on each core, that runs one contender on demand."""

    def __init__(
        self, contender: Contender, size: Size, all_devices: bool = False, warm_up: bool = True
    ) -> None:
        cores: list[Any] = machine.cores() if contender.per_core else [None]
        self._members = []
        for part, core in enumerate(cores):
            share = Size(size.trials / len(cores), size.samples, len(cores), part)
            ours, theirs = _SPAWN.Pipe()
            process = _SPAWN.Process(target=_serve, args=(theirs, contender, share, core, all_devices))
            process.start()
            theirs.close()
            self._members.append((process, ours))
        self.times: list[float] = []
        try:
            self.repeats = self._replies()[0]["repeats"]
            first = self._run(wants_output=True)
        except BaseException:
            self.close()
            raise
        self.first_s, self.output, self.compile_s = first["seconds"], first["output"], first["compile"]
        if not warm_up:
            self.times.append(self.first_s / self.repeats)

    def _replies(self) -> list[dict[str, Any]]:
        try:
            replies = [pipe.recv() for _, pipe in self._members]
        except EOFError as error:
            raise ContenderFailed("the process died") from error
        for reply in replies:
            if "error" in reply:
                raise ContenderFailed(reply["error"])
        return replies

    def _run(self, wants_output: bool) -> dict[str, Any]:
        time.sleep(_SETTLING_S)
        for _, pipe in self._members:
            pipe.send(wants_output)
        replies = self._replies()
        self.peak_bytes, self.grown_bytes = (
            sum(reply[key] for reply in replies) for key in ("peak", "grown")
        )
        if isinstance(replies[0]["output"], dict):
            replies[0]["output"] = dict(sum((Counter(reply["output"]) for reply in replies), Counter()))
        return replies[0] | {"seconds": max(reply["seconds"] for reply in replies)}

    def time(self) -> float:
        """Run once more; note and return the seconds for one unit of work."""
        self.times.append(self._run(wants_output=False)["seconds"] / self.repeats)
        return self.times[-1]

    def close(self) -> None:
        """End the processes. The measurements stay."""
        for process, pipe in self._members:
            with contextlib.suppress(OSError):
                pipe.send(None)
            process.join(_PATIENCE_S)
            process.kill()
            pipe.close()

    def __exit__(self, *_: object) -> None:
        self.close()
