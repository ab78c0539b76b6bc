"""Run the command line as a user does, or in this process where that is enough."""

import contextlib
import gc
import io
import subprocess
import sys
import warnings
from pathlib import Path
from unittest import mock

from finwave.pipeline.cli import main

ROOT = Path(__file__).parent.parent
FINWAVE = [sys.executable, "-m", "finwave.pipeline.cli"]


def run(*arguments, cwd=None):
    """A real process. It costs seconds of imports."""
    command = [*FINWAVE, *map(str, arguments)]
    return subprocess.run(command, cwd=cwd, capture_output=True, text=True, timeout=300)


def imported_by(*arguments):
    """The names of the modules that a command imports."""
    command = [sys.executable, "-X", "importtime", *FINWAVE[1:], *map(str, arguments)]
    log = subprocess.run(command, capture_output=True, text=True, check=True).stderr
    return {line.rpartition("|")[2].strip() for line in log.splitlines()}


def call(*arguments):
    """The same entry point within this process, with a result of the same shape."""
    command, out, err = ["finwave", *map(str, arguments)], io.StringIO(), io.StringIO()
    status, thresholds = 0, gc.get_threshold()
    with (
        mock.patch.object(sys, "argv", command),
        contextlib.redirect_stdout(out),
        contextlib.redirect_stderr(err),
        warnings.catch_warnings(),
    ):
        try:
            main()
        except SystemExit as stop:
            status = stop.code or 0
        finally:
            gc.set_threshold(*thresholds)
    return subprocess.CompletedProcess(command, status, out.getvalue(), err.getvalue())


def assert_refused(result, *words):
    """Exit status 2 and one or two lines that hold each of ``words``."""
    assert result.returncode == 2, result.stderr
    assert 1 <= len(result.stderr.strip().splitlines()) <= 2, result.stderr
    for word in words:
        assert word in result.stderr
