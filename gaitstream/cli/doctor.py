"""`gaitstream doctor`."""

from typing import Annotated

import typer

from gaitstream.cli.serving import ConfigFile, load_with_rooms
from gaitstream.cli.wording import printable


def doctor(
    config: ConfigFile,
    seconds: Annotated[float, typer.Option(min=0, max=3600, help="How long to watch the sensors.")] = 15,
) -> None:
    """Check the configuration, model, broker, disk, sensors and their placement. Exits 1 on a failure."""
    import logging

    settings = load_with_rooms(config)
    logging.disable(logging.CRITICAL)  # each fault is reported once, below

    from gaitstream.doctor.checks import examine

    failed = False
    for finding in examine(settings, seconds):
        print(printable(f"{finding.grade:<5} {finding.subject}: {finding.text}"), flush=True)
        if finding.advice:
            print(printable(f"      -> {finding.advice}"), flush=True)
        failed |= finding.grade == "FAIL"
    raise typer.Exit(int(failed))
