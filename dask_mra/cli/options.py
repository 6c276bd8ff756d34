"""The arguments and options of the commands, each described once."""

from typing import Annotated, Any

import typer

from ..base.counts import typed_count


def parse_count(text: str | int) -> int:
    if (count := typed_count(str(text))) is None:
        raise typer.BadParameter(f'{text!r} is not a whole number such as 1048576, "2^20" or 1e6')
    return count


def parse_points(text: str | int) -> int | tuple[int, int]:
    """A count, or the rows and columns of an image, as in 32x48."""
    rows, by, columns = str(text).lower().replace("×", "x").partition("x")
    return (parse_count(rows), parse_count(columns)) if by else parse_count(text)


def parse_shapes(text: str) -> int | str:
    if text != "auto" and not (text.isdecimal() and int(text) > 0):
        raise typer.BadParameter(f"{text!r} is neither a whole number of at least 1 nor auto")
    return text if text == "auto" else int(text)


def parse_band_limit(text: str) -> float | str:
    try:
        return text if text == "auto" else float(text)
    except ValueError:
        raise typer.BadParameter(f"{text!r} is neither a number nor auto") from None


def parse_weights(text: str) -> list[float]:
    try:
        return [float(each) for each in text.split(",")]
    except ValueError:
        raise typer.BadParameter(f"{text!r} is not a list of numbers such as 0.7,0.3") from None


def _panel(title: str) -> Any:
    def option(help: str, *names: str, **more: Any) -> Any:
        if names:  # a flag, which takes no value
            more["metavar"] = ""
        return typer.Option(*names, help=help, rich_help_panel=title, **more)

    return option


_truth, _reading, _known = _panel("What is simulated"), _panel("Reading the input"), _panel("What you know")
_recovery, _output, _running = _panel("Recovery"), _panel("Output"), _panel("Running")
_COUNT = {"parser": parse_count, "metavar": "COUNT"}
_LAWS = "uniform, triangular or lognormal"

Signal = Annotated[
    str | None,
    _truth(
        "f1 to f4, chirp or twin; with --cyclic also box; with --images spiral, clover or ridge. "
        "f1+twin is a mixture.",
        show_default="f2, or spiral",
        metavar="NAME",
    ),
]
TrueImages = Annotated[bool, _truth("Images of an object, in place of rows.", "--images")]
_ROTATIONS = "The copies in the images are also turned, by any angle."
TrueRotations = Annotated[bool, _truth(_ROTATIONS, "--rotations")]
_SYMMETRY = "The order of the object's rotational symmetry, which the recovery then assumes."
TrueSymmetry = Annotated[int | None, _truth(_SYMMETRY, show_default="none", metavar="ORDER")]
Proportions = Annotated[
    Any, _truth("A mixture's weights: 0.7,0.3.", show_default="equal", parser=parse_weights, metavar="LIST")
]
Samples = Annotated[
    int | None,
    _truth(
        'How many observations: 1048576, 1e6 or "2^20", in quotes.',
        show_default='"2^20"; "2^17" images, or "2^12" turned ones',
        **_COUNT,
    ),
]
TrueSigma = Annotated[float | None, _truth("The noise level, as the paper's sigma.", show_default="0.5")]
TrueNoiseStd = Annotated[
    float | None,
    _truth("The noise's standard deviation per point, instead of --sigma.", show_default="0.7 for images"),
]
TrueEta = Annotated[
    float | None, _truth("The standard deviation of the scale.", show_default="0.2887; 0.2 for images")
]
TrueLaw = Annotated[str, _truth(f"The law of the scale: {_LAWS}.", metavar="NAME")]
Seed = Annotated[int, _truth("Other seeds give independent observations.")]
Points = Annotated[
    Any,
    _truth(
        "Points per row; or the side of an image, or its rows and columns: 32x48.",
        show_default="512; 32",
        parser=parse_points,
        metavar="COUNT",
    ),
]
TrueSpacing = Annotated[
    float | None, _truth("The distance between points.", show_default="0.0625; 1 for images")
]
_CYCLIC = "The classic problem: whole-sample circular shifts, no dilation."
TrueCyclic = Annotated[bool, _truth(_CYCLIC, "--cyclic")]

Inputs = Annotated[
    list[str],
    typer.Argument(
        metavar="INPUT",
        help="Observations (NumPy, Zarr, HDF5, netCDF, MATLAB, text or an instrument's files; several, or "
        "a glob), images (also MRC or TIFF), or sums.",
    ),
]
Images = Annotated[bool, _reading("The input is a stack of images, or a file an image.", "--images")]
Rotations = Annotated[bool, _reading(_ROTATIONS, "--rotations")]
Symmetry = Annotated[int | None, _known(_SYMMETRY, show_default="none", metavar="ORDER")]
Spacing = Annotated[float | None, _reading("The distance between points.", show_default="the data's, else 1")]
SamplingRate = Annotated[
    float | None, _reading("Points per second, instead of --spacing. x is then in seconds.", metavar="HZ")
]
Variable = Annotated[str | None, _reading("Which array to take, where several would fit.", metavar="NAME")]
Channel = Annotated[str | None, _reading("Which channel, by name or by number from 0.", metavar="NAME")]
Dtype = Annotated[
    str | None, _reading("Raw binary: the points of a row and their type, such as 512int16.", metavar="TYPE")
]
Transpose = Annotated[bool, _reading("Each column is an observation.", "--transpose")]
SkipInvalid = Annotated[
    bool, _reading("Leave out observations with missing or infinite values.", "--skip-invalid")
]
KeepAll = Annotated[bool, _reading("Mend no glitch, and set no outlier aside.", "--keep-all")]
Cyclic = Annotated[bool, _reading(_CYCLIC, "--cyclic")]
Header = Annotated[bool | None, _reading("Text: the first row holds labels.", "--header/--no-header")]
Index = Annotated[bool | None, _reading("Text: the first column holds labels.", "--index/--no-index")]
Encoding = Annotated[str | None, _reading("Text: the encoding, such as cp1252.", metavar="NAME")]
DecimalMark = Annotated[str | None, _reading("Text: the decimal mark, '.' or ','.", metavar="MARK")]

Recordings = Annotated[
    list[str],
    typer.Argument(
        metavar="INPUT",
        help="A recording (ABF, WFDB, EDF, WAV, ATF, raw binary, a vector or a table); several, or a glob.",
    ),
]
EventLength = Annotated[
    str | None,
    _known("A generous bound on one pulse's length: 600ms, or a number in the units of x.", metavar="LENGTH"),
]
Example = Annotated[
    str | None, _known("The time of an event of the kind that is wanted, such as 12.3s.", metavar="TIME")
]
EarlierResult = Annotated[
    str | None, _known("The folder of an earlier run, whose pulse and pulse length are used.", metavar="DIR")
]
SampleType = Annotated[
    str | None, _reading("Raw binary: the type of the values, such as int16.", metavar="TYPE")
]
SweepsInColumns = Annotated[bool, _reading("Each column is a sweep.", "--transpose")]
Envelope = Annotated[bool, _reading("Take the envelope, for bursts that share no waveform.", "--envelope")]
MinProbability = Annotated[float, _output("Leave out events that are less likely to be real.", metavar="P")]

Eta = Annotated[float | None, _known("The standard deviation of the scale.", show_default="learned")]
NoiseStd = Annotated[
    float | None, _known("The noise's standard deviation per point.", show_default="learned")
]
Sigma = Annotated[float | None, _known("The noise level as the paper's sigma, instead of --noise-std.")]
PulseLength = Annotated[
    str | None,
    _known(
        "A generous bound on the pulse's length, for long rows or with --max-shift: 5ms, or in units of x.",
        metavar="LENGTH",
    ),
]
MaxShift = Annotated[
    str | None,
    _known("How far a copy lies from the middle at most: 2ms, or in units of x.", metavar="LENGTH"),
]
Diameter = Annotated[
    float | None, _known("A bound on the object in images, in units of x, which keeps neighbours out.")
]
Law = Annotated[str, _known(f"The law of the scale: auto, learn, {_LAWS}.", metavar="NAME")]
Noise = Annotated[
    str | None, _known("Noise-only records, read like INPUT. Only aps and fm need them.", metavar="FILE")
]
NoiseVariable = Annotated[str | None, _known("Which array of --noise to take.", metavar="NAME")]

_METHODS = "auto, fit, moments, likelihood, aps, fm, aps-no-unbias, fm-no-unbias, or your file.py:function."
Method = Annotated[str, _recovery(_METHODS, metavar="NAME")]
SimulatedMethod = Annotated[
    str | None, _recovery(_METHODS, show_default="fit; auto with --rotations", metavar="NAME")
]
Shapes = Annotated[
    Any,
    _recovery(
        "How many shapes to separate; auto finds up to six.",
        show_default="the commonest alone",
        parser=parse_shapes,
        metavar="K|auto",
    ),
]
Oracle = Annotated[bool, _recovery("Hand the true sigma, eta and law to the recovery.", "--oracle")]
AssumeLaw = Annotated[str | None, _recovery(f"The law to assume: auto, learn, {_LAWS}.", metavar="NAME")]
Statistics = Annotated[
    list[str] | None,
    _recovery(
        "Also sum bispectrum, covariance, or your own function of a block, as file.py:function. Repeatable.",
        show_default="what the method reads",
        metavar="NAME",
    ),
]
BandLimit = Annotated[
    Any,
    _recovery(
        "The highest angular frequency in the statistics, or auto to take it from a sample.",
        parser=parse_band_limit,
        metavar="OMEGA|auto",
        show_default="Nyquist; for images, auto",
    ),
]

Out = Annotated[str, _output("The folder or URL to write to. The same command resumes there.", metavar="DIR")]
Export = Annotated[
    list[str] | None,
    _output(
        "Also save the result as .csv, .nc, .mat or .zarr, or an object as .tif or .mrc. Repeatable.",
        metavar="FILE",
    ),
]
ExportAligned = Annotated[
    list[str] | None,
    _output(
        "Also save the aligned observations, in a format of --export; .csv holds their table.", metavar="FILE"
    ),
]
Alignments = Annotated[
    bool, _output("Also save the table of observations as Zarr, at any size.", "--alignments")
]
Json = Annotated[bool, _output("Print one JSON object, alone on standard output.", "--json")]

Verbose = Annotated[bool, _output("Print each decision of the search.", "--verbose")]

DryRun = Annotated[
    bool, _running("Say what the sums would take, in files, bytes and time, and write nothing.", "--dry-run")
]
TargetError = Annotated[
    float | None,
    _running("Double the observations until the estimated relative error is this low.", metavar="ERROR"),
]
ChunkSize = Annotated[int | None, _running("Observations per task.", show_default="growing", **_COUNT)]
Workers = Annotated[int | None, _running("Local worker processes.", show_default="one per core", metavar="N")]
Scheduler = Annotated[str | None, _running("A Dask scheduler's address, or its file.", metavar="ADDRESS")]

Config = Annotated[
    str, typer.Argument(metavar="CONFIG.toml", help="The signals, sizes and methods to sweep.")
]
Folder = Annotated[str, typer.Argument(metavar="DIR", help="The folder of a run or a sweep, or a sums.zarr.")]
Check = Annotated[bool, _output("Read every row and test its checksums.", "--check")]
