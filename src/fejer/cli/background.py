"""`fejer background`: the background, foreground and masks of a video."""

from pathlib import Path
from typing import Annotated

import typer

from fejer.cli import common
from fejer.cli.common import Checkpoint, Json, Tol
from fejer.core.errors import file_error


def background(
    source: Annotated[
        Path,
        typer.Argument(metavar="VIDEO_OR_FOLDER", help="A video file, or a folder of frames."),
    ],
    output: Annotated[
        Path,
        typer.Option(
            "--output", "-o", metavar="DIR", help="Gets background/, foreground/ and masks/."
        ),
    ],
    threshold: Annotated[
        float | None,
        typer.Option(help="The difference that starts an object; white is 1. By default, chosen."),
    ] = None,
    weight: Annotated[
        float, typer.Option(help="Higher lets the background follow faster changes.")
    ] = 0.5,
    window: Annotated[
        int | None,
        typer.Option(min=3, help="Frames solved together. By default 200, or fewer if large."),
    ] = None,
    grey: Annotated[
        bool, typer.Option("--grey", "--gray", help="Drop colour: a third of the time and memory.")
    ] = False,
    force: Annotated[
        bool, typer.Option("--force", help="Replace those three folders if DIR has them.")
    ] = False,
    tol: Tol = 1e-3,
    time_limit: Annotated[
        float | None,
        typer.Option(metavar="SECONDS", help="Stop then. Only --checkpoint keeps the work done."),
    ] = None,
    as_json: Json = False,
    checkpoint: Checkpoint = None,
) -> None:
    """Split a video from a fixed camera into background, foreground and masks."""
    from fejer.cli.extraction import FOLDERS, Extraction

    job = Extraction(threshold, weight, window, grey, tol, time_limit)
    _check_folders(source, output, FOLDERS, checkpoint, force)
    result, details = job.run(source, output, checkpoint)
    common.finish(result, as_json, details)


def _check_folders(
    source: Path, output: Path, names: tuple[str, ...], checkpoint: Path | None, force: bool
) -> None:
    source.stat()
    if output.exists() and not output.is_dir():
        raise file_error(output, "this is a file; name a folder to write in")
    if not output.parent.is_dir():
        raise file_error(output, f"the folder {output.parent} does not exist")
    inputs = [source, *(source.iterdir() if source.is_dir() else ())]
    common.check_outputs([source], checkpoint)
    places = {path.resolve() for path in inputs if path == source or path.is_symlink()}
    for folder in (output / name for name in names):
        target = folder.resolve()
        if any(place.is_relative_to(target) for place in places):
            raise file_error(folder, "this holds the input; choose another folder for the output")
        if checkpoint and checkpoint.resolve().is_relative_to(target):
            raise file_error(checkpoint, f"this is inside {folder}, which will be replaced")
        if folder.exists() and not force and (not folder.is_dir() or any(folder.iterdir())):
            raise file_error(folder, "this exists already; pass --force to replace it")
