"""Stopping on a signal. It is raised as an exception, so that every `finally` runs and no partial file is left."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

_received: list[int] = []


class Stopped(BaseException):
    """SIGTERM or SIGINT arrived."""

    def __init__(self, number: int) -> None:
        super().__init__(number)
        self.number = number


def raise_if_stopped() -> None:
    """Some libraries swallow any exception that is raised while they run, so long loops ask again."""
    if _received:
        raise Stopped(_received[0])


@contextmanager
def stop_on_signals() -> Iterator[None]:
    """A signal that the parent process set to be ignored stays ignored."""

    def stop(number: int, _: Any) -> None:
        _received.append(number)
        raise Stopped(number)

    numbers = (signal.SIGTERM, signal.SIGINT) if threading.current_thread() is threading.main_thread() else ()
    before = {number: signal.signal(number, stop) for number in numbers if signal.getsignal(number) != signal.SIG_IGN}
    try:
        yield
    except Exception:
        raise_if_stopped()  # a library may have turned the signal into an error of its own
        raise
    finally:
        _received.clear()
        for number, handler in before.items():
            signal.signal(number, handler)
