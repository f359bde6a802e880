"""One update of a store at a time, also where there are no locks.

An update writes a ticket, and only then looks for those of others. Of two that overlap, at least
one sees the other and gives way. A ticket that stays behind tells of an update that was cut short.
"""

import json
import os
import socket
import time
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import TypeVar

from seqcop.core._errors import StoreError
from seqcop.io.store._digest import hashed
from seqcop.io.store._location import Location, is_leftover

_Found = TypeVar("_Found")
_VALID_SECONDS = 1800  # its holder stops at half of this, which leaves room for unlike clocks
_held: set[str] = set()  # by this process


def is_ticket(key: str) -> bool:
    return is_leftover(key) and key.endswith(".ticket")


def tickets_in(location: Location) -> list[str]:
    return list(filter(is_ticket, location.names()))


@contextmanager
def turn(
    location: Location, check: Callable[[], _Found]
) -> Iterator[tuple[_Found, Callable[[], None]]]:
    """Keep other updates out. Gives what `check` found, and what to call between writes."""
    name, began = f"update.{uuid.uuid4().hex}.ticket", time.time()

    def check_time() -> None:
        if time.time() - began > _VALID_SECONDS / 2:
            raise StoreError(f"the update of {location} stalled and lost its turn; run it again")

    with location.locked() as is_locked:
        _held.add(name)
        try:
            location.write(name, json.dumps([_machine(), os.getpid(), began]).encode())
            try:
                others = [other for other in tickets_in(location) if other != name]
                if not is_locked and any(_is_valid(location, other) for other in others):
                    raise StoreError(
                        f"{location} is in use: another update is writing to it; run this one "
                        f"again later (a killed one keeps its turn for {_VALID_SECONDS // 60} "
                        "minutes)"
                    )
                found = check()
            except StoreError:
                location.remove(name)
                raise
            try:
                yield found, check_time
            except BaseException:
                with suppress(Exception):
                    location.write(name, b"")
                raise
            for ticket in (*others, name):
                location.remove(ticket)
        finally:
            _held.discard(name)


def _machine() -> str:
    """The same for processes that can see each other's numbers."""
    namespace = ""
    with suppress(OSError):
        namespace = os.readlink("/proc/self/ns/pid")
    return hashed(socket.gethostname(), namespace)


def _is_valid(location: Location, ticket: str) -> bool:
    import psutil

    try:
        machine, process, began = json.loads(location.read(ticket) or b"")
    except ValueError:  # given up
        return False
    if time.time() - began > _VALID_SECONDS:
        return False
    if machine != _machine():
        return True
    return ticket in _held if process == os.getpid() else bool(psutil.pid_exists(process))
