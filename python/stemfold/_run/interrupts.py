"""Ending a process promptly and quietly, whatever its threads are doing."""

import os
import signal
import socket
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import NoReturn

INTERRUPTED = 130
"""The exit status after Ctrl-C."""
# The time in which the main thread may remove its drafts. Any that are left go at the next run.
_GRACE_SECONDS = 0.7


@contextmanager
def ending_on_ctrl_c(*, has_deadline: bool = True) -> Iterator[None]:
    """For a process that runs one command. Ctrl-C unwinds the block once, and ends the process.

    A signal handler has to wait while the main thread is in compiled code. So with `has_deadline`
    another thread learns of the signal at once, and ends the process if unwinding takes too long.
    """
    if signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
        yield  # It is ignored, as in a shell's background job.
        return
    pressed = threading.Event()

    def interrupt(*_: object) -> None:
        if not pressed.is_set():
            pressed.set()
            sys.unraisablehook = lambda _: None  # It may land in a destructor.
            raise KeyboardInterrupt

    signal.signal(signal.SIGINT, interrupt)
    try:
        if has_deadline:
            with suppress(OSError, RuntimeError):
                exit_after(_wait_for_ctrl_c(), INTERRUPTED)
        yield
    finally:
        if pressed.is_set():
            exit_now(INTERRUPTED)
        pressed.set()  # The work is done, and a press would only spoil Python's own ending.


def exit_after(wait: Callable[[], object], status: int) -> None:
    """Call `wait` on another thread. Once it returns, the process has a moment left to end."""

    def watch() -> None:
        wait()
        time.sleep(_GRACE_SECONDS)
        os._exit(status)

    threading.Thread(target=watch, name="stemfold-deadline", daemon=True).start()


def exit_now(status: int) -> NoReturn:
    """Unlike `sys.exit`, this does not wait for the threads of a pool."""
    with suppress(OSError, ValueError):
        sys.stdout.flush()
        sys.stderr.flush()
    os._exit(status)


@contextmanager
def signals_held() -> Iterator[None]:
    """Put off the handlers of SIGINT and SIGTERM until the end of the block."""
    is_main = threading.current_thread() is threading.main_thread()
    numbers = [n for n in (signal.SIGINT, signal.SIGTERM) if callable(signal.getsignal(n))]
    held: list[int] = []
    handlers = {n: signal.signal(n, lambda n, _: held.append(n)) for n in numbers if is_main}
    try:
        yield
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)
        for arrived in held:
            signal.raise_signal(arrived)


def _wait_for_ctrl_c() -> Callable[[], None]:
    """A function that returns at the first Ctrl-C, whose number Python writes to a socket."""
    sender, receiver = socket.socketpair()
    sender.setblocking(False)
    signal.set_wakeup_fd(sender.detach(), warn_on_full_buffer=False)

    def wait() -> None:
        while receiver.recv(1)[0] != signal.SIGINT:
            pass

    return wait
