"""What commands show: results on standard output, progress and faults on standard error.

Nothing here reads markup, so a user's text stays text.
"""

import datetime
import errno
import sys
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager

from .options import INTERRUPTED

_SECONDS_BETWEEN_LINES = 10  # without a terminal; often enough for a batch system's log


def say(text: str) -> None:
    """Print a result."""
    print(_printable(text), flush=True)


def note(text: str) -> None:
    """Print progress, a warning or an error."""
    print(_printable(text), file=sys.stderr, flush=True)


def say_table(rows: Iterable[Sequence[str]], header: Sequence[str] = ()) -> None:
    """Print rows in aligned columns. A cell is never cut short or folded, so it can be copied."""
    table = [list(row) for row in ([header, *rows] if header else rows)]
    widths = [max(map(len, column)) for column in zip(*table, strict=True)]
    if header:
        table.insert(1, ["-" * width for width in widths])
    for row in table:
        say("  ".join(cell.ljust(width) for cell, width in zip(row, widths, strict=True)).rstrip())


@contextmanager
def resumable(overwrite: bool) -> Iterator[None]:
    """On Ctrl-C or a full disk, say how to carry on."""
    again = "the same command without --overwrite" if overwrite else "the same command"
    try:
        yield
    except KeyboardInterrupt:
        note(f"interrupted; {again} carries on from here")
        sys.exit(INTERRUPTED)
    except OSError as error:
        if error.errno in (errno.ENOSPC, errno.EDQUOT):
            error.strerror = f"{error.strerror}; make room, and {again} carries on from here"
        raise


@contextmanager
def progress(unit: str) -> Iterator[Callable[[int, int], None]]:
    """Yield a function of (done, total) that shows a bar, or plain lines without a terminal.

    The first call marks the start, so that work found already done does not count in the rate.
    """
    pace = _Pace(unit)
    if not sys.stderr.isatty():
        yield pace.print_line
        return
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TextColumn

    columns = BarColumn(bar_width=24), TextColumn("{task.description}", markup=False)
    with Progress(*columns, console=Console(stderr=True)) as bar:
        task = bar.add_task("", total=None, visible=False)
        yield lambda done, total: bar.update(
            task, completed=done, total=total, description=pace.describe(done, total), visible=True
        )


class _Pace:
    """The rate of work since the first report, and the time that it leaves."""

    def __init__(self, unit: str) -> None:
        self.unit = unit
        self.start: tuple[float, int] | None = None
        self.printed = (-float("inf"), -1)

    def describe(self, done: int, total: int) -> str:
        self.start = self.start or (time.monotonic(), done)
        text = f"{done:,} of {total:,} {self.unit} ({100 * done // max(total, 1)}%)"
        seconds, gained = time.monotonic() - self.start[0], done - self.start[1]
        if gained <= 0 or seconds <= 0:
            return text
        rate = gained / seconds
        left = datetime.timedelta(seconds=round((total - done) / rate))
        return f"{text}, {rate:,.{0 if rate >= 100 else 2}f}/s, {left} left"

    def print_line(self, done: int, total: int) -> None:
        due = time.monotonic() - self.printed[0] >= _SECONDS_BETWEEN_LINES
        if due or (done == total != self.printed[1]):
            self.printed = time.monotonic(), done
            note(self.describe(done, total))


def _printable(text: str) -> str:
    """Keep a control character in a title from reaching the terminal as a command."""
    return "".join(c if c.isprintable() or c in "\n\t\u00a0" else "?" for c in text)
