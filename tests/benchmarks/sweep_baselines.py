"""What ``bench_sweeps`` sets beside a sweep. Each runs as a command: NAME ROWS STORE."""

import itertools
import sys
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from pathlib import Path

import numpy as np

from finwave.solvers import strip

FREQUENCY = np.linspace(26.5e9, 40e9, 1000)
BLOCK = 500  # widths
CHART_OFFSETS, CHART_WIDTHS = 50, 100
OUTPUTS = {"xs": "f8", "xp": "f8", "s11": "c16", "s21": "c16", "inverter": "f8", "phase": "f8"}


def chart_thicknesses(rows):
    return np.linspace(2e-5, 4e-4, max(rows // (CHART_OFFSETS * CHART_WIDTHS), 2))


def solve(width, frequency=FREQUENCY):
    return tuple(strip(a=7.112e-3, thickness=1e-4, width=width, frequency=frequency))


def _blocks(width):
    return np.array_split(width[:, None], -(-len(width) // BLOCK))


def _discard(width):
    solve(width)


def solver_alone(width, _store):
    with ProcessPoolExecutor(2) as pool:
        list(pool.map(_discard, _blocks(width)))


def _discard_geometry(geometry):
    (thickness, offset), width = geometry, np.linspace(1e-4, 5e-3, CHART_WIDTHS)[:, None]
    strip(a=7.112e-3, thickness=thickness, offset=offset, width=width, frequency=FREQUENCY)


def chart_alone(rows, _store):
    geometries = itertools.product(
        chart_thicknesses(len(rows)), np.linspace(0, 4.9e-4, CHART_OFFSETS)
    )
    with ProcessPoolExecutor(2) as pool:
        list(pool.map(_discard_geometry, geometries))


def _dump(width, file):
    with file.open("wb") as raw:
        for values in solve(width):
            values.tofile(raw)


def solver_and_files(width, store):
    blocks = _blocks(width)
    with ProcessPoolExecutor(2) as pool:
        list(pool.map(_dump, blocks, [Path(f"{store}.{n}") for n in range(len(blocks))]))


def _dump_behind(width, store):
    """The least work found that gets the bytes to the disk: no checks, and no wait for it."""
    from finwave.results.store.place import Place

    def write(number, outputs):
        for name, values in zip(OUTPUTS, outputs, strict=True):
            file = Place.of(f"{store}.{number}.{name}")
            file.write(values.reshape(-1).view(np.uint8).data, cached=False)

    with ThreadPoolExecutor(1) as writer:
        writing = writer.submit(int)
        for number, block in enumerate(_blocks(width)):
            outputs = solve(block)
            writing.result()
            writing = writer.submit(write, number, outputs)
        writing.result()


def solver_and_disk(width, store):
    with ProcessPoolExecutor(2) as pool:
        list(pool.map(_dump_behind, np.array_split(width, 2), [f"{store}.0", f"{store}.1"]))


def with_xarray(width, store):
    import xarray as xr
    from distributed import Client

    grid = xr.Dataset(coords={"width": width, "frequency": FREQUENCY})
    with Client(n_workers=2, threads_per_worker=1, dashboard_address="127.0.0.1:0"):
        results = xr.apply_ufunc(
            solve,
            xr.DataArray(width, grid.width.coords).chunk(BLOCK),
            xr.DataArray(FREQUENCY, grid.frequency.coords),
            dask="parallelized",
            output_core_dims=[[]] * len(OUTPUTS),
            output_dtypes=list(OUTPUTS.values()),
        )
        xr.Dataset(dict(zip(OUTPUTS, results, strict=True))).to_zarr(store)


def _solve_block(block, width):
    return solve(width[block * BLOCK : (block + 1) * BLOCK, None])


def with_xyzpy(width, store):
    import xyzpy

    runner = xyzpy.Runner(
        _solve_block,
        var_names=list(OUTPUTS),
        var_dims={tuple(OUTPUTS): ["within", "frequency"]},
        var_coords={"frequency": FREQUENCY},
        resources={"width": width},
    )
    with ProcessPoolExecutor(2) as pool:
        dataset = runner.run_combos({"block": range(len(width) // BLOCK)}, executor=pool)
    dataset.to_zarr(store)


if __name__ == "__main__":
    globals()[sys.argv[1]](np.linspace(1e-4, 5e-3, int(sys.argv[2])), sys.argv[3])
