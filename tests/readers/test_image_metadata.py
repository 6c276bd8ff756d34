"""What image files say beside their pixels: channels, calibrations, axes and units."""

import subprocess
import sys

import h5py
import mrcfile
import numpy as np
import pytest
import scipy.io
import tifffile
import xarray as xr
import zarr

import dask_mra as mra
from dask_mra.sources.recorded import tables as recorded

# mrcfile and older tifffile set a dtype and a shape in a way that NumPy 2.5 deprecates.
pytestmark = pytest.mark.filterwarnings("error", "ignore:Setting the (dtype|shape) on a NumPy array")

STACK = np.random.default_rng(0).integers(0, 200, (9, 10, 12)).astype(np.uint16)
BOTH = np.stack([STACK // 3, STACK], axis=1)  # (image, channel, y, x)
NAMES = ["DAPI", "GFP"]


def read(data, **options):
    source = mra.Images(data, keep_all=True, **options)
    return np.concatenate(list(source.part(0, source.samples)()))


def imagej(path, values=BOTH, axes="TCYX", metadata=(), **options):
    tifffile.imwrite(path, values, imagej=True, metadata={"axes": axes, **dict(metadata)}, **options)


def ome(path, *series):
    with tifffile.TiffWriter(path, ome=True) as file:
        for values, metadata in series:
            file.write(values, photometric="minisblack", metadata=metadata)


def mrc(path, values=STACK, **header):
    with mrcfile.new(path, values) as file:
        file.set_image_stack()
        for key, value in header.items():
            file.header[key] = value


def hdf5(path):
    with h5py.File(path, "w") as file:
        file["images"] = np.moveaxis(BOTH, 1, -1)


LABELLED = xr.DataArray(BOTH, {"channel": NAMES}, ("cell", "channel", "y", "x"), name="counts")
RGB = np.stack([STACK // 3, STACK, STACK // 2], axis=-1)
WITH_CHANNELS = {
    "hyperstack.tif": imagej,
    "one-page.tif": lambda path: imagej(path, truncate=True),
    "packed.tif": lambda path: imagej(path, compression="zlib"),
    "channels-first.tif": lambda path: ome(path, (BOTH.swapaxes(0, 1), {"axes": "CTYX"})),
    "series.tif": lambda path: ome(path, (BOTH[:4], {"axes": "TCYX"}), (BOTH[4:], {"axes": "ZCYX"})),
    "rgb.tif": lambda path: tifffile.imwrite(path, RGB, photometric="rgb"),
    "packed-rgb.tif": lambda path: tifffile.imwrite(path, RGB, photometric="rgb", compression="zlib"),
    "second.npy": lambda path: np.save(path, BOTH),
    "last.h5": hdf5,
    "third.mat": lambda path: scipy.io.savemat(path, {"images": BOTH.transpose(2, 3, 1, 0)}),
    "named.nc": lambda path: LABELLED.transpose("channel", ...).to_netcdf(path, engine="h5netcdf"),
}


@pytest.mark.parametrize("name", WITH_CHANNELS)
def test_one_channel_is_read_and_must_be_chosen(name, tmp_path):
    WITH_CHANNELS[name](path := tmp_path / name)
    np.testing.assert_array_equal(read(path, channel=1), STACK)
    assert mra.Images(path, channel="1").settings["channel"] in (1, "GFP")
    with pytest.raises(mra.InputError, match="--channel"):
        mra.Images(path)
    with pytest.raises(mra.InputError, match="no channel 3"):
        mra.Images(path, channel=3)


def test_channels_by_name(tmp_path):
    ome(tmp_path / "a.tif", (BOTH, {"axes": "TCYX", "Channel": {"Name": NAMES}}))
    for data in (tmp_path / "a.tif", LABELLED, LABELLED.chunk(cell=2)):
        np.testing.assert_array_equal(read(data, channel="GFP"), STACK)


def test_a_stack_of_one_channel_has_no_second(tmp_path):
    imagej(tmp_path / "a.tif", STACK, "TYX")
    for data in (tmp_path / "a.tif", STACK):
        assert mra.Images(data, channel=0).settings == mra.Images(data).settings
        with pytest.raises(mra.InputError, match="no channel 1"):
            mra.Images(data, channel=1)


def test_a_lone_axis_of_channels_may_be_a_stack(tmp_path):
    for number, image in enumerate(BOTH):
        imagej(tmp_path / f"cell{number}.tif", image, "CYX")
    np.testing.assert_array_equal(read(tmp_path / "*.tif", channel=1), STACK)
    with pytest.warns(mra.ResultWarning, match="cell0.tif .*--channel.*8 more") as caught:
        assert mra.Images(tmp_path / "*.tif").samples == 18
    assert len(caught) == 1


def test_later_series_are_heeded(tmp_path):
    ome(path := tmp_path / "a.tif", (STACK, {"axes": "TYX"}), (BOTH, {"axes": "TCYX"}))
    with pytest.raises(mra.InputError, match="2 channels"):
        mra.Images(path)
    ome(path, *((STACK, {"axes": "TYX", "PhysicalSizeX": size}) for size in (0.5, 2)))
    with pytest.raises(mra.InputError, match=r"0\.5 µm and 2 µm.*--spacing"):
        mra.Images(path)
    assert mra.Images(path, spacing=1).samples == 18


@pytest.mark.parametrize("compression", [None, "zlib"])
@pytest.mark.parametrize(
    ("stored", "calibration", "values"),
    [
        (STACK + 32700, {"cf": 0, "c0": -32768.0, "c1": 1.0}, STACK - 68.0),
        (STACK.astype("i2"), {"cf": 0, "c0": -32768.0, "c1": 1.0}, STACK),
        (STACK, {"cf": 1, "c0": 1, "c1": 0.5, "c2": 0.25}, 1 + STACK / 2 + STACK**2 / 4),
        (STACK, {"cf": 0, "c0": -50, "c1": 1, "zeroclip": "true"}, np.maximum(STACK - 50.0, 0)),
    ],
)
def test_imagejs_calibration(stored, calibration, values, compression, tmp_path):
    imagej(path := tmp_path / "a.tif", stored, "ZYX", calibration | {"vunit": "OD"}, compression=compression)
    np.testing.assert_array_equal(read(path), values)
    assert mra.Images(path).grid.units == "OD"


def test_calibrations_that_are_not_applied(tmp_path):
    imagej(path := tmp_path / "a.tif", STACK.astype("f4"), "ZYX", {"cf": 0, "c0": 5, "c1": 2})
    np.testing.assert_array_equal(read(path), STACK)  # as in ImageJ, floats are calibrated already
    imagej(path, STACK, "ZYX", {"cf": 7, "c0": 1, "c1": 2, "c2": 3, "c3": 4})
    with pytest.raises(mra.InputError, match="32-bit"):
        mra.Images(path)


WITHOUT_IMAGECODECS = """
import sys
sys.modules["imagecodecs"] = None
from dask_mra.readers.formats import read_file
from dask_mra.readers.shared.request import ReadRequest
for name in sys.argv[1:]:
    try:
        list(read_file(name, ReadRequest(images=True)).cut(0, 0, 1)())
    except Exception as error:
        print(error)
"""


def test_a_missing_codec_is_named(tmp_path):
    tags = [("Compression", 5), ("Compression", 50000), ("BitsPerSample", 12)]  # LZW, ZSTD, packed
    paths = [tmp_path / f"{value}.tif" for _, value in tags]
    for path, (tag, value) in zip(paths, tags, strict=True):
        tifffile.imwrite(path, STACK[0])
        with tifffile.TiffFile(path, mode="r+") as file:
            file.pages.first.tags[tag].overwrite(value)
    said = subprocess.check_output([sys.executable, "-c", WITHOUT_IMAGECODECS, *paths], text=True)
    assert said.count("pip install imagecodecs") == 3


def test_the_axes_of_an_mrc(tmp_path):
    mrc(tmp_path / "a.mrcs", STACK.swapaxes(1, 2).copy(), mapc=2, mapr=1, mx=12, my=10, cella=(24, 20, 2))
    np.testing.assert_array_equal(read(tmp_path / "a.mrcs"), STACK)
    assert mra.Images(tmp_path / "a.mrcs").grid.spacing == 2
    mrc(tmp_path / "unset.mrcs", mapc=0, mapr=0, maps=0)
    np.testing.assert_array_equal(read(tmp_path / "unset.mrcs"), STACK)
    mrc(tmp_path / "b.mrcs", mapc=3, maps=1)
    with pytest.raises(mra.InputError, match="order z, y, x"):
        mra.Images(tmp_path / "b.mrcs")


def test_bytes_are_unsigned_where_the_header_shows_it(tmp_path):
    mrc(tmp_path / "a.mrcs", STACK.astype("i1"), dmin=0, dmax=199)
    np.testing.assert_array_equal(read(tmp_path / "a.mrcs"), STACK)
    mrc(tmp_path / "b.mrcs", STACK.astype("i1"))
    np.testing.assert_array_equal(read(tmp_path / "b.mrcs"), STACK.astype("i1"))


def test_a_volume_as_relion_writes_it(tmp_path):
    cube = np.random.default_rng(0).normal(size=(8, 8, 8)).astype("f4")
    for name in ("a.mrc", "a.mrcs"):
        mrc(tmp_path / name, cube, mz=8)
    with pytest.raises(mra.InputError, match=r"volume .*\.mrcs"):
        mra.Images(tmp_path / "a.mrc")
    assert mra.Images(tmp_path / "a.mrcs").samples == 8
    mrc(tmp_path / "b.mrc", mz=9)
    with pytest.warns(mra.ResultWarning, match="may be a volume"):
        mra.Images(tmp_path / "b.mrc")


def shapes(spacing, units):
    axes = {axis: (axis, spacing * np.arange(n), {"units": units}) for axis, n in (("y", 10), ("x", 12))}
    return xr.Dataset({"signal": (("component", "y", "x"), STACK)}, axes)


@pytest.mark.parametrize(
    ("name", "given", "saved"),
    [
        ("a.mrcs", (2, "\N{GREEK SMALL LETTER MU}m"), (2e4, "Å")),
        ("a.mrcs", (2, "micrometer"), (2e4, "Å")),
        ("a.mrcs", (2, "Nanometres"), (20, "Å")),
        ("a.mrcs", (2, "\N{ANGSTROM SIGN}"), (2, "Å")),
        ("a.tif", (2, "micrometer"), (2, "µm")),
        ("a.tif", (1.5e-10, "m"), (1.5, "Å")),
        ("a.tif", (2, "°"), (2, "°")),
    ],
)
def test_a_saved_pixel_keeps_its_size(name, given, saved, tmp_path):
    mra.save(shapes(*given), tmp_path / name)
    grid = mra.Images(tmp_path / name).grid
    assert (grid.spacing, grid.x_units) == saved


def test_a_unit_is_escaped_once_for_imagej(tmp_path):
    mra.save(shapes(2, "Å"), tmp_path / "a.tif")
    assert b"unit=\\u00C5\n" in (tmp_path / "a.tif").read_bytes()


@pytest.mark.parametrize(("name", "given"), [("a.mrcs", (2, "arcsec")), ("a.tif", (1e-12, "rad"))])
def test_a_pixel_that_the_format_cannot_hold_is_refused(name, given, tmp_path):
    with pytest.raises(mra.InputError, match=given[1]):
        mra.save(shapes(*given), tmp_path / name)
    assert not list(tmp_path.iterdir())


def test_several_images_belong_in_mrcs(tmp_path):
    with pytest.warns(mra.ResultWarning, match=r"volume.*\.mrcs"):
        mra.save(shapes(2, "Å"), tmp_path / "a.mrc")


def zarr_2(path, values, fill=0, **attributes):
    group = zarr.open_group(path, mode="w", zarr_format=2)
    attributes["_ARRAY_DIMENSIONS"] = ["image", "y", "x"]
    group.create_array("v", data=values, fill_value=fill, attributes=attributes)
    return path


@pytest.mark.parametrize("dtype", ["u2", "f4"])
def test_zarr_2s_default_fill_value_is_no_mask(dtype, tmp_path):
    np.testing.assert_array_equal(read(zarr_2(tmp_path / "a.zarr", STACK.astype(dtype) // 50)), STACK // 50)


@pytest.mark.parametrize("marks", [{"fill": 7}, {"_FillValue": 7}, {"missing_value": 0}, {"add_offset": 1.0}])
def test_what_zarr_2_marks_is_missing(marks, tmp_path):
    values = STACK + 10
    values[4, 5, 5] = 7 * (7 in marks.values())
    assert len(read(zarr_2(tmp_path / "a.zarr", values, **marks), skip_invalid=True)) == 8


def unsigned_mrc(path, values):
    mrc(path, values.astype("i1"), dmin=0, dmax=values.max())


@pytest.mark.parametrize(
    ("name", "write", "rare", "resumes"),
    [
        ("a.zarr", zarr_2, 0, False),
        ("a.zarr", zarr_2, 1, True),
        ("a.mrcs", unsigned_mrc, 200, False),
        ("a.mrcs", unsigned_mrc, 1, True),
    ],
)
def test_a_huge_input_resumes_only_if_no_value_is_read_anew(
    name, write, rare, resumes, tmp_path, monkeypatch
):
    monkeypatch.setattr(recorded, "WHOLE_DIGEST_VALUES", 0)
    monkeypatch.setattr(recorded, "DIGEST_PROBES", 1)
    values = np.tile(STACK // 2 + 1, (40, 1, 1))
    values[-1, 5, 5] = rare
    write(tmp_path / name, values)
    with monkeypatch.context() as release:
        release.setattr("dask_mra.readers.arrays.zarr_store._has_default_fill", lambda array: False)
        release.setattr("dask_mra.readers.images.mrc._exceeds_signed_bytes", lambda header: False)
        stored = mra.Images(tmp_path / name, skip_invalid=True).settings
    source = mra.Images(tmp_path / name, skip_invalid=True)
    assert source.settings["input_digest"] == stored["input_digest"]
    assert (source.resuming(stored).settings == stored) == resumes
