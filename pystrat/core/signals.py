"""The signals that ask a program to stop. Only the main thread gets them, so elsewhere nothing changes."""

import contextlib
import signal
import sys
import threading
from collections.abc import Callable, Iterable, Iterator
from types import FrameType
from typing import Any

ENDING = tuple(getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name))


@contextlib.contextmanager
def _handled(numbers: Iterable[int], handler: Callable[[int, FrameType | None], Any]) -> Iterator[None]:
    """Handle those of some signals that are not ignored, as ``nohup`` has SIGHUP."""
    with contextlib.ExitStack() as stack:
        for number in numbers if threading.current_thread() is threading.main_thread() else ():
            if signal.getsignal(number) not in (None, signal.SIG_IGN):
                stack.callback(signal.signal, number, signal.signal(number, handler))
        yield


@contextlib.contextmanager
def postponed() -> Iterator[None]:
    """Let a short block finish before a signal takes effect."""
    received: list[int] = []
    try:
        with _handled((signal.SIGINT, *ENDING), lambda number, _: received.append(number)):
            yield
    finally:
        for number in dict.fromkeys(received):
            signal.raise_signal(number)


@contextlib.contextmanager
def unwinding() -> Iterator[None]:
    """Make termination stop a block as Ctrl-C does, so that it cleans up; then raise what its handler raised.

    stanli watches for Ctrl-C alone. What any other handler raises while it samples is lost in a callback.
    """
    before = {number: signal.getsignal(number) for number in ENDING}
    raised: list[BaseException] = []

    def stop(number: int, frame: FrameType | None) -> None:
        try:
            handler = before[number]
            handler(number, frame) if callable(handler) else sys.exit(128 + number)
        except BaseException as error:
            raised.append(error)
            if not callable(interrupt := signal.getsignal(signal.SIGINT)):
                raise
            interrupt(signal.SIGINT, frame)

    try:
        with _handled(ENDING, stop):
            yield
    finally:
        if raised:
            raise raised[0] from None


@contextlib.contextmanager
def interruptible() -> Iterator[None]:
    """For a whole command: each of the signals raises ``KeyboardInterrupt``, and nothing can swallow that.

    Python drops what a finaliser raises, and extension modules turn it into errors of their own. After a
    signal the process is ending, so what half-built objects and half-imported modules then raise is not shown.
    """
    received: list[int] = []
    report = sys.unraisablehook

    def stop(number: int, _: FrameType | None) -> None:
        received.append(number)
        sys.excepthook = lambda *_: None
        raise KeyboardInterrupt

    def again(lost: Any) -> None:
        if not received:
            report(lost)
        elif isinstance(lost.exc_value, KeyboardInterrupt):
            timer = threading.Timer(0.01, signal.raise_signal, received[-1:])
            timer.daemon = True
            timer.start()

    sys.unraisablehook = again
    try:
        with _handled((signal.SIGINT, *ENDING), stop):
            yield
    except Exception:
        if received:
            raise KeyboardInterrupt from None
        raise
    finally:
        sys.unraisablehook = (lambda _: None) if received else report
