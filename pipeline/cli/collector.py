"""Keep Python's garbage collector from slowing a command that lasts seconds."""

import gc

_NEW_OBJECTS = 1_000_000  # between collections, in place of 700; a design keeps a third as many


def collect_seldom() -> None:
    """Spare the collector's passes over libraries as they load, a tenth of a design's time.

    It is not for a command that runs a user's solver, whose cycles may hold large arrays.
    """
    gc.set_threshold(_NEW_OBJECTS)
