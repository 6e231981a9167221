"""Running a source through a separator until it ends or the user stops it."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager, suppress

from stemfold._arrays import Floats
from stemfold._errors import InputError, StemfoldError
from stemfold._jobs.stems import Stems
from stemfold._live.separator import LiveSeparator
from stemfold._live.sinks import GrowingStems
from stemfold._live.sources import LiveInput

_SIGNALS = [getattr(signal, n) for n in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, n)]


def run(
    source: LiveInput, live: LiveSeparator, files: GrowingStems, monitor: Callable[[Stems], None]
) -> bool:
    """Write all that is heard, and pass it to `monitor`. Returns whether a signal ended it."""

    def deliver(stems: Stems) -> None:
        files.write(stems)
        with suppress(_Stopped), stop.waiting():
            monitor(stems)

    failure: StemfoldError | None = None
    heard = 0
    with _stop_on_signals() as stop, closing(source.blocks), files:
        while True:
            try:
                with stop.waiting():
                    block: Floats = next(source.blocks)
            except (StopIteration, _Stopped):
                break
            except StemfoldError as error:
                failure = error
                break
            heard += len(block)
            deliver(live.push(block))
        if heard:
            deliver(live.flush())
    if failure:
        raise failure
    if not heard and not stop.is_asked:
        raise InputError(f"No samples came from {source.name}. Check what feeds it.")
    return stop.is_asked


class _Stopped(BaseException):
    pass


class _Stop:
    """A signal interrupts only the waits for input and output, so all files end on one sample."""

    is_asked = _is_waiting = False

    def ask(self, *_: object) -> None:
        self.is_asked = True
        if self._is_waiting:
            self._is_waiting = False
            raise _Stopped

    @contextmanager
    def waiting(self) -> Iterator[None]:
        self._is_waiting = True
        try:
            if self.is_asked:
                raise _Stopped
            yield
        finally:
            self._is_waiting = False


@contextmanager
def _stop_on_signals() -> Iterator[_Stop]:
    stop = _Stop()
    # Only the main thread gets signals, and one that is ignored, as under nohup, stays ignored.
    numbers = _SIGNALS if threading.current_thread() is threading.main_thread() else []
    heeded = [number for number in numbers if signal.getsignal(number) != signal.SIG_IGN]
    before = {number: signal.signal(number, stop.ask) for number in heeded}
    try:
        yield stop
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
