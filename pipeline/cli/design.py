"""``finwave design``."""

from pathlib import Path
from typing import Annotated

import typer

from .collector import collect_seldom
from .options import NOT_MET, FolderOption, SchedulerOption, WorkersOption
from .terminal import note, say, say_table


def design(
    spec: Annotated[Path, typer.Argument(metavar="SPEC", help="The specification.")],
    output: FolderOption = None,
    workers: WorkersOption = None,
    scheduler: SchedulerOption = None,
) -> None:
    """Design a waveguide filter or diplexer from its specification."""
    collect_seldom()
    from .. import design

    folder = output or Path(spec.stem)
    result = design(spec, folder, workers=workers, scheduler=scheduler, tell=note)
    say("\n".join(filter(None, [result.spec.title, result.description])) + "\n")
    for table in result.tables:
        if table.title:
            say(f"{table.title}:")
        say_table(table.rows, table.header)
        say("")
    if yields := result.manufacturing_yield:
        say(
            f"Yield {yields.before.value:.1%} before centring (order {yields.first_order}) and "
            f"{yields.after.value:.1%} after, of {yields.after.samples:,} fresh parts\n"
        )
    if result.drift:
        say(f"The pass band drifts by {result.drift / 1e6:.3g} MHz/K\n")
    advice = {"What limits it:": result.limited_by, "What would help:": result.remedies}
    for heading, lines in advice.items():
        if lines:
            say("\n  - ".join([heading, *lines]) + "\n")
    say(result.verdict.detail)
    say(f"Specification {result.verdict.summary}. See {Path(folder, 'report.html')}")
    if not result.meets_spec:
        raise typer.Exit(NOT_MET)
