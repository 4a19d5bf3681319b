"""Warnings about a slot, which go to the log and also into its product and summary."""

import logging
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

logger = logging.getLogger(__name__)

# By identity. One for the process, since blocks warn from other threads and a process makes one slot at a time.
_collections: dict[int, list[str]] = {}


def warn(message: str) -> None:
    logger.warning(message)
    for collection in _collections.values():
        if message not in collection:
            collection.append(message)


@contextmanager
def collected_warnings(earlier: Iterable[str] = ()) -> Iterator[list[str]]:
    """A list that starts with `earlier` and grows with each new warning, whatever the level of the log."""
    collection = list(earlier)
    _collections[id(collection)] = collection
    try:
        yield collection
    finally:
        del _collections[id(collection)]
