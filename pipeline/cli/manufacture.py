"""``finwave yield``."""

from typing import Annotated, Any

import typer

from .collector import collect_seldom
from .options import BesideOption, DesignArgument, SchedulerOption, WorkersOption
from .terminal import progress, say, say_table


def _length(meaning: str) -> Any:
    return typer.Option(metavar="LENGTH", help=meaning)


def estimate_yield(
    folder: DesignArgument,
    tolerance: Annotated[str | None, _length('On each W and L, either way, as "10 um".')] = None,
    etch: Annotated[str | None, _length("On the etch, common to all edges of a part.")] = None,
    etch_bias: Annotated[str | None, _length("Metal that every part loses from each edge.")] = None,
    thickness: Annotated[str | None, _length("On the foil's thickness.")] = None,
    guide_width: Annotated[str | None, _length("On the guide's broad wall.")] = None,
    offset: Annotated[str | None, _length("On the insert's place across the guide.")] = None,
    distribution: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="uniform (default), or normal: a tolerance is 3 sigma."),
    ] = None,
    samples: Annotated[int | None, typer.Option(help="Parts to draw; by default 2000.")] = None,
    seed: Annotated[int, typer.Option(help="The same seed draws the same parts.")] = 0,
    output: BesideOption = None,
    workers: WorkersOption = None,
    scheduler: SchedulerOption = None,
) -> None:
    """Estimate the share of parts that will meet a design's specification."""
    collect_seldom()
    from .. import estimate_yield

    with progress("points") as show:
        found = estimate_yield(
            folder,
            tolerance,
            output,
            etch=etch,
            etch_bias=etch_bias,
            thickness=thickness,
            guide_width=guide_width,
            offset=offset,
            distribution=distribution,
            samples=samples,
            seed=seed,
            workers=workers,
            scheduler=scheduler,
            progress=show,
        )
    headline, *lines = found.summary
    say(f"{headline}\n")
    say_table(found.table.rows, found.table.header)
    say("\n".join(["", *lines, f"Wrote yield.json, yield.png and yield.zarr in {found.folder}"]))
