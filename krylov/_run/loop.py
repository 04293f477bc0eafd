"""The one loop that runs every method."""

from collections.abc import Callable, Iterable, Iterator

from .._halt import Exhausted, Halt, Underflow
from .._iterations.protocol import Iterate, Setup
from .._results.result import State
from .cycles import iterates
from .record import Record
from .resources import MemoryGuard
from .stopping import Ending, Stopping

Observer = Callable[[State], object]


class Loop:
    """Takes steps until something ends the run. What it got as far as making stays readable."""

    def __init__(self, setup: Setup, observer: Observer | None) -> None:
        self._setup, self._options, self._observer = setup, setup.options, observer
        self.record = Record(setup)
        self.stopping: Stopping | None = None

    def run(self) -> Ending | Halt | MemoryError | None:
        """Return why the run ended, or None if it took every step."""
        options = self._options
        guard = MemoryGuard(options.method.bytes_per_step(self._setup))
        if not (options.rtol or options.normal_rtol or options.stop or options.callback):
            guard.require(options.most_steps(self._setup.data))
        try:
            return self._iterate(iterates(self._setup), guard)
        except (Halt, MemoryError) as raised:
            halt = raised.with_traceback(None)  # its frames would keep the bases alive
        for monitor in self._setup.monitors:
            halt = monitor.explain(halt) if isinstance(halt, Halt) else halt
        return halt

    def _iterate(self, steps: Iterator[Iterate], guard: MemoryGuard) -> Ending | Halt | None:
        setup, options, record = self._setup, self._options, self.record
        with setup.system.ar.label("set-up", 0):
            iterate = next(steps)
        record.begin(iterate)
        self.stopping = stopping = Stopping(setup, iterate)
        stochastic = any(ar.rounding.startswith("stochastic") for ar in setup.parts.all)
        for step in self._steps():
            if iterate.halt:
                return iterate.halt
            if step <= (options.restart or step):
                guard.step()
            with setup.system.ar.label("step", step):
                for monitor in setup.monitors if step > 1 else ():
                    monitor.watch(step - 1, iterate)
                iterate = next(steps)
                for monitor in setup.monitors:
                    monitor.admit(iterate)
            if stochastic:
                _ = iterate.x  # always, or looking at x would shift the later random numbers
            record.add(iterate)
            if self._observer:
                self._observer(record.state())
            asked = options.callback and options.callback(record.state())
            if isinstance(iterate.halt, Underflow):  # its residual of zero is not convergence
                return iterate.halt
            if ending := stopping.check(step, iterate):
                return ending
            if asked:
                return Ending("stopped", "the callback asked to stop")
        return None if isinstance(iterate.halt, Exhausted) else iterate.halt

    def _steps(self) -> Iterable[int]:
        steps = range(1, self._options.maxiter + 1)
        if not self._options.progress:
            return steps
        from tqdm.auto import tqdm

        return tqdm(steps, desc=self._options.method.name, unit="step")
