"""`fejer denoise`, `deblur`, `inpaint`, `decompose` and `segment`."""

import math
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

import fejer
from fejer.cli import common
from fejer.cli.common import Checkpoint, Json, TimeLimit, Tol
from fejer.core.errors import InputError, file_error

if TYPE_CHECKING:
    from fejer.core.arrays import Array
    from fejer.imaging import ImageResult

Source = Annotated[Path, typer.Argument(help="A PNG, JPEG, TIFF or .npy file.")]
Output = Annotated[
    Path, typer.Option("--output", "-o", help="The image to write; its name gives the format.")
]
Weight = Annotated[
    float | None,
    typer.Option(help="Of total variation, for an image in [0, 1]. By default it is estimated."),
]
Anisotropic = Annotated[
    bool, typer.Option("--anisotropic", help="Sum absolute differences, not gradient lengths.")
]
Spacing = Annotated[
    str, typer.Option(metavar="Z,Y,X", help="The size of a pixel: one number, or one an axis.")
]


def denoise(
    image: Source,
    output: Output,
    weight: Weight = None,
    impulse: Annotated[
        bool, typer.Option("--impulse", help="Use the L1 data term, for salt and pepper noise.")
    ] = False,
    anisotropic: Anisotropic = False,
    spacing: Spacing = "1",
    tol: Tol = 1e-4,
    time_limit: TimeLimit = None,
    as_json: Json = False,
    checkpoint: Checkpoint = None,
) -> None:
    """Remove noise from an image or a volume, and keep its edges."""
    job = _Job([image], [output], checkpoint)
    options = job.options(spacing, time_limit, isotropic=not anisotropic)
    fidelity: Literal["l1", "l2"] = "l1" if impulse else "l2"
    job.finish(
        fejer.imaging.denoise(job.pixels, weight, tol, fidelity=fidelity, **options), as_json
    )


def deblur(
    image: Source,
    output: Output,
    gaussian: Annotated[
        float | None, typer.Option(metavar="SIGMA", help="The blur is Gaussian, in pixels.")
    ] = None,
    kernel: Annotated[
        Path | None, typer.Option(help="An image of the blur, which is scaled to sum to one.")
    ] = None,
    weight: Weight = None,
    boundary: Annotated[str, typer.Option(help="reflect, or wrap if it is periodic.")] = "reflect",
    anisotropic: Anisotropic = False,
    spacing: Spacing = "1",
    tol: Tol = 1e-4,
    time_limit: TimeLimit = None,
    as_json: Json = False,
    checkpoint: Checkpoint = None,
) -> None:
    """Undo a known blur."""
    if (gaussian is None) == (kernel is None):
        raise InputError("describe the blur with either --gaussian SIGMA or --kernel FILE")
    job = _Job([image, kernel], [output], checkpoint)
    psf = _read_kernel(kernel) if kernel else _gaussian(gaussian, job.extent)
    options = job.options(spacing, time_limit, isotropic=not anisotropic, boundary=boundary)
    job.finish(fejer.imaging.deblur(job.pixels, psf, weight, tol, **options), as_json)


def inpaint(
    image: Source,
    output: Output,
    mask: Annotated[
        Path | None, typer.Option(help="An image that is white where pixels are missing.")
    ] = None,
    weight: Annotated[float, typer.Option(help="Above 0, the known pixels are denoised too.")] = 0,
    anisotropic: Anisotropic = False,
    spacing: Spacing = "1",
    tol: Tol = 1e-4,
    time_limit: TimeLimit = None,
    as_json: Json = False,
    checkpoint: Checkpoint = None,
) -> None:
    """Fill the pixels that a mask marks, and those that are NaN."""
    job = _Job([image, mask], [output], checkpoint)
    if mask is None and not math.isnan(job.pixels.min()):
        raise file_error(image, "no pixel is NaN; mark the missing pixels with --mask FILE")
    missing = None if mask is None else _read_mask(mask)
    options = job.options(spacing, time_limit, isotropic=not anisotropic)
    job.finish(fejer.imaging.inpaint(job.pixels, missing, weight, tol, **options), as_json)


def decompose(
    image: Source,
    output: Output,
    texture: Annotated[
        Path | None, typer.Option(help="Write the texture here; -o takes the cartoon.")
    ] = None,
    weight: Annotated[
        float | None,
        typer.Option(help="Less puts more in the texture. By default, a tenth of the pixel count."),
    ] = None,
    spacing: Spacing = "1",
    tol: Tol = 1e-3,
    time_limit: TimeLimit = None,
    as_json: Json = False,
    checkpoint: Checkpoint = None,
) -> None:
    """Split an image into cartoon and texture."""
    from fejer.io.images import write_image

    job = _Job([image], [output, texture], checkpoint)
    result = fejer.imaging.decompose(job.pixels, weight, tol, **job.options(spacing, time_limit))
    if texture is not None:
        signed = job.picture.dtype.kind != "u" and texture.suffix.lower() in (
            ".tif",
            ".tiff",
            ".npy",
        )
        write_image(texture, replace(job.picture, pixels=result.texture + (0 if signed else 0.5)))
    job.finish(result, as_json)


def segment(
    image: Source,
    output: Output,
    labels: Annotated[int, typer.Option(help="How many kinds of region.")] = 2,
    label_map: Annotated[
        Path | None, typer.Option(help="Write each pixel's label, from 0, to a .png, .tif or .npy.")
    ] = None,
    weight: Weight = None,
    anisotropic: Anisotropic = False,
    spacing: Spacing = "1",
    tol: Tol = 1e-4,
    time_limit: TimeLimit = None,
    as_json: Json = False,
    checkpoint: Checkpoint = None,
) -> None:
    """Divide an image into regions, and paint each with its mean."""
    import numpy as np

    from fejer.io.images import Picture, check_format, write_image

    common.check_suffix(label_map, ".png", ".tif", ".tiff", ".npy")
    common.check_outputs([image], output, label_map, checkpoint)
    job = _Job([image], [output], checkpoint)
    dtype: np.dtype[Any] = np.dtype(np.uint8 if labels <= 256 else np.uint16)
    if label_map is not None:
        check_format(label_map, Picture(job.picture.grey(), dtype=dtype))
    options = job.options(spacing, time_limit, isotropic=not anisotropic)
    result = fejer.imaging.segment(job.pixels, labels, weight, tol, **options)
    if label_map is not None:
        write_image(label_map, Picture(result.labels / np.iinfo(dtype).max, dtype=dtype))
    job.finish(result, as_json, means=result.means.tolist())


class _Job:
    """Reads the first input, and refuses before any work an output that could not hold it."""

    def __init__(self, inputs: list[Any], outputs: list[Any], checkpoint: Path | None) -> None:
        from fejer.io.images import check_format, read_image

        common.check_outputs(inputs, *outputs, checkpoint)
        self.picture, self.output, self.checkpoint = read_image(inputs[0]), outputs[0], checkpoint
        for output in filter(None, outputs):
            check_format(output, self.picture)
        self.pixels = self.picture.pixels
        self.extent = self.pixels.shape[: self.pixels.ndim - self.picture.colour]

    def options(self, spacing: str, time_limit: float | None, **more: Any) -> dict[str, Any]:
        try:
            steps = [float(step) for step in spacing.split(",")]
        except ValueError:
            raise InputError(f"--spacing takes numbers such as 2.5,1,1, not {spacing!r}") from None
        return more | {
            "spacing": steps if len(steps) > 1 else steps[0],
            "channel_axis": self.picture.channel_axis,
            "time_limit": time_limit,
            "checkpoint": self.checkpoint,
            "progress": common.show_progress(),
        }

    def finish(self, result: "ImageResult", as_json: bool, **details: object) -> None:
        from fejer.io.images import write_image

        write_image(self.output, replace(self.picture, pixels=result.image))
        common.finish(result, as_json, {"weight": result.weight, **details})


def _gaussian(sigma: float | None, extent: tuple[int, ...]) -> "Array":
    from functools import reduce

    import numpy as np

    from fejer.core.arrays import positive

    sigma = positive("--gaussian", sigma)
    radii = [int(min(4 * sigma + 0.5, n - 1)) for n in extent]
    bells = [np.exp(-((np.arange(-radius, radius + 1) / sigma) ** 2) / 2) for radius in radii]
    return reduce(np.multiply.outer, [bell / bell.sum() for bell in bells])


def _read_kernel(path: Path) -> "Array":
    psf = _read_grey(path).astype(float)
    if not 0 < psf.sum() < math.inf:
        raise file_error(path, "a blur must be finite, and have a positive sum")
    return psf / psf.sum()


def _read_mask(path: Path) -> "Array":
    marks = _read_grey(path)
    if not 0 < marks.max() < math.inf:
        raise file_error(path, "a mask must be finite, and white where pixels are missing")
    return marks > marks.max() / 2


def _read_grey(path: Path) -> "Array":
    """What is transparent counts as black, as when strokes are painted on an empty layer."""
    from fejer.io.images import read_image

    picture = read_image(path)
    return picture.grey() * (1 if picture.alpha is None else picture.alpha)
