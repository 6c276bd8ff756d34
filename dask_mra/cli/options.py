"""The arguments and options of the commands, each described once."""

from typing import Annotated, Any

import typer

from ..base.counts import typed_count


def parse_count(text: str | int) -> int:
    if (count := typed_count(str(text))) is None:
        raise typer.BadParameter(f"{text!r} is not a whole number such as 1048576, 2^20 or 1e6")
    return count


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

Signal = Annotated[str, _truth("f1 to f4, chirp or twin; with --cyclic also box.", metavar="NAME")]
Samples = Annotated[
    int, _truth("How many observations: 1048576, 2^20 or 1e6.", show_default="2^20", **_COUNT)
]
TrueSigma = Annotated[float | None, _truth("The noise level, as the paper's sigma.", show_default="0.5")]
TrueNoiseStd = Annotated[
    float | None, _truth("The noise's standard deviation per point, instead of --sigma.")
]
TrueEta = Annotated[float | None, _truth("The standard deviation of the scale.", show_default="0.2887")]
TrueLaw = Annotated[str, _truth(f"The law of the scale: {_LAWS}.", metavar="NAME")]
Seed = Annotated[int, _truth("Other seeds give independent observations.")]
Points = Annotated[int | None, _truth("Points per observation.", show_default="512", **_COUNT)]
TrueSpacing = Annotated[float | None, _truth("The distance between points.", show_default="0.0625")]
_CYCLIC = "The classic problem: whole-sample circular shifts, no dilation."
TrueCyclic = Annotated[bool, _truth(_CYCLIC, "--cyclic")]

Inputs = Annotated[
    list[str],
    typer.Argument(
        metavar="INPUT",
        help="Observations (.npy, .npz, Zarr, HDF5, netCDF, MATLAB or text; several, or a glob), or sums.",
    ),
]
Spacing = Annotated[float | None, _reading("The distance between points.", show_default="the data's, else 1")]
Variable = Annotated[str | None, _reading("Which array to take, where several would fit.", metavar="NAME")]
Transpose = Annotated[bool, _reading("Each column is an observation.", "--transpose")]
SkipInvalid = Annotated[bool, _reading("Leave out rows with missing or infinite values.", "--skip-invalid")]
Cyclic = Annotated[bool, _reading(_CYCLIC, "--cyclic")]
Header = Annotated[bool | None, _reading("Text: the first row holds labels.", "--header/--no-header")]
Index = Annotated[bool | None, _reading("Text: the first column holds labels.", "--index/--no-index")]
Encoding = Annotated[str | None, _reading("Text: the encoding, such as cp1252.", metavar="NAME")]
DecimalMark = Annotated[str | None, _reading("Text: the decimal mark, '.' or ','.", metavar="MARK")]

Eta = Annotated[float | None, _known("The standard deviation of the scale.", show_default="learned")]
NoiseStd = Annotated[
    float | None, _known("The noise's standard deviation per point.", show_default="learned")
]
Sigma = Annotated[float | None, _known("The noise level as the paper's sigma, instead of --noise-std.")]
Law = Annotated[str, _known(f"The law of the scale: auto, learn, {_LAWS}.", metavar="NAME")]
Noise = Annotated[
    str | None, _known("Noise-only records, for coloured noise; read like INPUT.", metavar="FILE")
]
NoiseVariable = Annotated[str | None, _known("Which array of --noise to take.", metavar="NAME")]

Method = Annotated[str, _recovery("fit, likelihood, aps, fm, aps-no-unbias or fm-no-unbias.", metavar="NAME")]
Oracle = Annotated[bool, _recovery("Hand the true sigma, eta and law to the recovery.", "--oracle")]
AssumeLaw = Annotated[str | None, _recovery(f"The law to assume: auto, learn, {_LAWS}.", metavar="NAME")]
BandLimit = Annotated[
    float | None, _recovery("The highest angular frequency in the bispectrum.", show_default="Nyquist")
]

Out = Annotated[str, _output("The folder or URL to write to. The same command resumes there.", metavar="DIR")]
Export = Annotated[
    list[str] | None, _output("Also save the result as .csv, .nc, .mat or .zarr. Repeatable.", metavar="FILE")
]
Alignments = Annotated[bool, _output("Save each observation's most likely shift and scale.", "--alignments")]
Json = Annotated[bool, _output("Print one JSON object, alone on standard output.", "--json")]

ChunkSize = Annotated[int | None, _running("Observations per task.", show_default="growing", **_COUNT)]
Workers = Annotated[int | None, _running("Local worker processes.", show_default="one per core", metavar="N")]
Scheduler = Annotated[str | None, _running("A Dask scheduler's address, or its file.", metavar="ADDRESS")]

Config = Annotated[
    str, typer.Argument(metavar="CONFIG.toml", help="The signals, sizes and methods to sweep.")
]
Folder = Annotated[str, typer.Argument(metavar="DIR", help="A run's folder, or its sums.zarr.")]
Check = Annotated[bool, _output("Read every row and test its checksums.", "--check")]
