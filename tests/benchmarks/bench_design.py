"""Whole ``finwave design`` and ``finwave yield`` commands, from start-up to the last file.

The baseline is a Python that only imports the libraries which a design needs. It runs before each
run of a command, and the figures are the medians of five such pairs.
"""

import json
import statistics
import subprocess
import sys
import tempfile
from pathlib import Path

import tomli_w

from tests.commands import ROOT, run

from .timing import Figure, best_time

IMPORTS = "import numpy, scipy.optimize, scipy.special, optuna, xarray, zarr"
PAIRS = 5
EIGHT_POLES = {
    "waveguide": "WR-12",
    "insert": {"thickness": "0.05 mm"},
    "passband": {"start": "71 GHz", "stop": "76 GHz", "return_loss": "20 dB"},
    "stopband": [{"start": "81 GHz", "stop": "86 GHz", "attenuation": "68 dB"}],
}
THREE_FOILS = {
    "waveguide": "WR-28",
    "insert": {"thickness": ["0.1 mm", "0.15 mm", "0.2 mm"], "conductivity": "copper"},
    "passband": {
        "start": "37.058 GHz",
        "stop": "37.618 GHz",
        "return_loss": "18 dB",
        "insertion_loss": "1.5 dB",
    },
    "stopband": [{"start": "38.318 GHz", "stop": "38.878 GHz", "attenuation": "70 dB"}],
}
TEN_POLES = THREE_FOILS | {"design": {"order": 10}}
FIVE_POLES = {
    "waveguide": "WR-28",
    "insert": {"thickness": "0.1 mm"},
    "passband": {"start": "34.7 GHz", "stop": "35.7 GHz", "return_loss": "18 dB"},
    "design": {"order": 5},
}


def timed(work, *arguments, status=0, most_ratio=None, most_seconds=None):
    def command():
        done = run(*arguments)
        assert done.returncode == status, done.stderr

    def imports():
        subprocess.run([sys.executable, "-c", IMPORTS], check=True)

    pairs = [(best_time(imports, 1), best_time(command, 1)) for _ in range(PAIRS)]
    baseline, seconds = map(statistics.median, zip(*pairs, strict=True))
    ratio = statistics.median(own / base for base, own in pairs)  # a machine's speed drifts
    measured = f"{seconds:.1f} s, {ratio:.1f} times the imports ({baseline:.2f} s)"
    if most_ratio:
        return Figure(work, measured, f"{most_ratio} times", ratio <= most_ratio)
    if most_seconds:
        return Figure(work, measured, f"{most_seconds} s", seconds < most_seconds)
    return Figure(work, measured)


def figures():
    with tempfile.TemporaryDirectory() as folder:

        def design(spec):
            if isinstance(spec, str):
                return "design", ROOT / "examples" / f"{spec}.toml", "-o", folder
            Path(folder, "spec.toml").write_text(tomli_w.dumps(spec))
            return "design", Path(folder, "spec.toml"), "-o", folder

        for work, spec, most_ratio in (
            ("Ka band", "ka_filter", None),
            ("E band", EIGHT_POLES, 3),
            ("Loss and three foils", THREE_FOILS, 7),
            ("The same, with its order set", TEN_POLES, 7),
        ):
            figure = timed(work, *design(spec), most_ratio=most_ratio)
            order = json.loads(Path(folder, "design.json").read_text())["order"]
            yield figure._replace(work=f"{work}: {order} poles")
        yield timed("One that cannot be met", *design("filters/cannot_be_met"), status=3)
        for name in "filters/iris_ku_band", "filters/stepped_housing":
            yield timed(name, *design(name), most_seconds=15)
        for name in "diplexers/e_band", "diplexers/k_band":
            yield timed(name, *design(name), most_seconds=30)
        run(*design(FIVE_POLES)).check_returncode()
        options = "--tolerance", "10 um", "--samples", 10_000
        yield timed("Yield of 10,000 five-pole parts", "yield", folder, *options, most_ratio=4)
