"""Ctrl-C during a call into DuckDB, which may not look for signals until its statement ends."""

from __future__ import annotations

import signal
import socket
import threading
from collections.abc import Callable
from contextlib import suppress
from typing import TypeVar

from sparql_obda.runtime.deadline import Deadline

T = TypeVar("T")


def interruptibly(call: Callable[[], T], interrupt: Callable[[], None]) -> T:
    """Run `call`. On SIGINT, call `interrupt` from another thread and then raise KeyboardInterrupt.

    A program that handles SIGINT in its own way, or that has its own wake-up socket, is left alone.
    """
    in_main_thread = threading.current_thread() is threading.main_thread()
    if not in_main_thread or signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
        return call()
    receiver, sender = socket.socketpair()
    with receiver, sender:
        receiver.setblocking(False)
        sender.setblocking(False)
        if (previous := signal.set_wakeup_fd(sender.fileno())) != -1:
            signal.set_wakeup_fd(previous)
            return call()
        try:
            with Deadline(abandoned=lambda: _has_sigint(receiver)).interrupting(interrupt):
                return _restoring_ctrl_c(call, receiver)
        finally:
            signal.set_wakeup_fd(-1)


def _restoring_ctrl_c(call: Callable[[], T], receiver: socket.socket) -> T:
    """Run `call`, and raise KeyboardInterrupt after SIGINT even if DuckDB raised an error of its own for it."""
    try:
        return call()
    finally:
        if _has_sigint(receiver):
            raise KeyboardInterrupt


def _has_sigint(receiver: socket.socket) -> bool:
    with suppress(OSError):
        return signal.SIGINT in receiver.recv(4096, socket.MSG_PEEK)
    return False
