import pickle
import sys

import dask.array as da
import h5py
import mrcfile
import numpy as np
import pytest
import scipy.io
import tifffile
import xarray as xr
import zarr

import dask_mra as mra
from dask_mra.readers.shared import table

STACK = np.random.default_rng(0).integers(0, 200, (21, 10, 12)).astype(np.uint16)
SQUARE = STACK[:, :, :10]


def read(source, start=0):
    """As a worker does."""
    return np.concatenate(list(pickle.loads(pickle.dumps(source.part(start, source.samples)))()))


def labelled(y=0.5, x=0.5):
    axes = {"y": ("y", y * np.arange(10), {"units": "nm"}), "x": ("x", x * np.arange(12), {"units": "nm"})}
    return xr.DataArray(STACK, axes, ("particle", "y", "x"), name="counts")


def mrc(path, values=STACK, stack=True, **header):
    with mrcfile.new(path, values) as file:
        if stack:
            file.set_image_stack()
        file.set_extended_header(np.zeros(24, "V1"))
        file.voxel_size = 1.06
        for key, value in header.items():
            file.header[key] = value


def pages(path, images=STACK, **options):
    with tifffile.TiffWriter(path) as file:
        for image in images:
            file.write(image, **options)


def hdf5(path, values=STACK, **attrs):
    with h5py.File(path, "w") as file:
        file.create_dataset("images", data=values, chunks=(4, 5, 5)).attrs.update(attrs)


WRITERS = {
    "plain.npy": lambda path: np.save(path, STACK),
    "by-columns.npy": lambda path: np.save(path, np.asfortranarray(STACK)),
    "one-channel.npy": lambda path: np.save(path, STACK[:, None]),
    "packed.npz": lambda path: np.savez_compressed(path, a=STACK, mean=STACK[0], mask=STACK > 9, n=range(21)),
    "array.zarr": lambda path: zarr.create_array(path, data=STACK, chunks=(4, 5, 12)),
    "plain.h5": hdf5,
    "new.mat": lambda path: hdf5(path, STACK.transpose(0, 2, 1), MATLAB_class="uint16"),
    "old.mat": lambda path: scipy.io.savemat(path, {"images": STACK.transpose(1, 2, 0)}),
    "new.nc": lambda path: labelled().transpose("x", "y", ...).to_netcdf(path, engine="h5netcdf"),
    "old.nc": lambda path: labelled().astype("f4").to_netcdf(path, engine="scipy"),
    "stack.mrc": mrc,
    "unmarked.mrcs": lambda path: mrc(path, stack=False, map=b""),
    "big-endian.st": lambda path: mrc(path, STACK.astype(">f4")),
    "bytes.mrc": lambda path: mrc(path, STACK.astype("i1"), extra2=bytes(40) + b"IMOD" + bytes(40)),
    "plain.tif": lambda path: tifffile.imwrite(path, STACK, byteorder=">"),
    "packed.tif": lambda path: tifffile.imwrite(
        path, STACK, compression="zlib", predictor=True, bigtiff=True
    ),
    "one-page.tif": lambda path: tifffile.imwrite(path, STACK, imagej=True, truncate=True),
    "appended.tif": pages,
    "bare.tif": lambda path: pages(path, metadata=None),
}


@pytest.mark.parametrize("name", WRITERS)
def test_every_format_gives_the_same_images(name, tmp_path, monkeypatch):
    monkeypatch.setattr(table, "SLAB_BYTES", 1000)
    WRITERS[name](tmp_path / name)
    source = mra.Images(tmp_path / name)
    np.testing.assert_array_equal(read(source, 3), STACK[3:])
    assert source.settings["input_digest"] == mra.Images(STACK).settings["input_digest"]


@pytest.mark.parametrize(
    "data",
    [
        list(STACK),
        STACK[..., None],
        da.from_array(STACK, (4, 5, 6)),
        da.from_array(STACK, (21, 5, 6)),
        labelled().transpose("y", "x", ...),
        labelled().chunk(particle=5).transpose("x", ...).to_dataset(),
        labelled().isel(y=slice(None, None, -1), x=slice(None, None, -1)),
    ],
)
def test_arrays_in_memory(data):
    np.testing.assert_array_equal(read(mra.Images(data), 3), STACK[3:])


def test_a_stack_that_python_saved_for_matlab_keeps_its_order(tmp_path):
    scipy.io.savemat(tmp_path / "a.mat", {"images": SQUARE})
    np.testing.assert_array_equal(read(mra.Images(tmp_path / "a.mat")), SQUARE)


@pytest.mark.parametrize(
    ("suffix", "write"), [("tif", tifffile.imwrite), ("mrc", mrcfile.write), ("npy", np.save)]
)
def test_a_file_an_image_in_natural_order(suffix, write, tmp_path):
    for number, image in enumerate(STACK):
        write(tmp_path / f"p{number}.{suffix}", image)
    np.save(tmp_path / "more.npy", STACK[:4])
    source = mra.Images([tmp_path / f"p*.{suffix}", tmp_path / "more.npy"])
    np.testing.assert_array_equal(read(source), [*STACK, *STACK[:4]])


@pytest.mark.parametrize(
    ("options", "size", "units"),
    [
        ({"imagej": True, "resolution": (4, 4), "metadata": {"unit": "micron"}}, 0.25, "µm"),
        (
            {"ome": True, "metadata": {"PhysicalSizeX": 65, "PhysicalSizeY": 65, "PhysicalSizeXUnit": "nm"}},
            65,
            "nm",
        ),
        ({"resolution": (5000, 5000), "resolutionunit": "centimeter"}, 2, "µm"),
        ({"resolution": (72, 72), "resolutionunit": "inch"}, 1, ""),
    ],
)
def test_the_pixel_size_of_a_tiff(options, size, units, tmp_path):
    tifffile.imwrite(tmp_path / "a.tif", STACK, **options)
    grid = mra.Images(tmp_path / "a.tif").grid
    assert (grid.spacing, grid.x_units) == (size, units)


def test_the_pixel_size_of_others_and_a_spacing_that_overrules_it(tmp_path):
    mrc(path := tmp_path / "a.mrc")
    sources = [
        mra.Images(path),
        mra.Images(path, spacing=2),
        mra.Images(labelled()),
        mra.Images(labelled(y=1), spacing=1),
    ]
    assert [(each.grid.spacing, each.grid.x_units) for each in sources] == [
        (1.06, "Å"),
        (2, ""),
        (0.5, "nm"),
        (1, ""),
    ]


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (np.ones((2000, 3000)), "single image of 2,000 × 3,000"),
        (STACK[:1], "single image"),
        (STACK[0, 0], "holds no image"),
        (STACK[:, :, :3], "in colour"),
        (np.stack([STACK] * 3, axis=-1), "in colour"),
        (np.stack([STACK] * 5), "volumes"),
        ([STACK[0], STACK[1, :9]], "one size"),
        (np.ones((2, 513, 16)), "8 to 512 a side; crop"),
        (STACK[:, :7], "8 to 512 a side; use larger"),
        (np.ones((16, 16, 600)), "moveaxis"),
        (STACK * 1j, "complex"),
        (np.ones((9, 8, 8)), "constant"),
        (labelled(y=1), "1 high and 0.5 wide"),
        (labelled().assign_coords(x=np.arange(12) ** 2), "'x' .* not evenly spaced"),
        (xr.Dataset({"a": labelled(), "b": labelled()}), "several arrays"),
    ],
)
def test_what_is_no_stack_is_refused(data, message):
    with pytest.raises(mra.InputError, match=message):
        mra.Images(data)


def test_images_along_the_last_axis_are_suspected():
    with pytest.warns(mra.ResultWarning, match="10 images of 10 × 21"):
        mra.Images(SQUARE.transpose(1, 2, 0))


@pytest.mark.parametrize(
    ("name", "write", "message"),
    [
        ("a.mrc", lambda path: mrc(path, stack=False), r"volume of 21 × 10 × 12.*\.mrcs"),
        ("a.mrcs", lambda path: mrc(path, np.stack([STACK] * 2), stack=False), "stack of volumes"),
        ("a.mrc", lambda path: mrc(path, nz=20), "header is out of date"),
        ("a.mrc", lambda path: path.write_bytes(b"nonsense" * 200), "check that it is an MRC file"),
        ("a.tif", lambda path: tifffile.imwrite(path, STACK[:, :, :3].astype("u1")), "in colour"),
        ("a.tif", lambda path: tifffile.imwrite(path, np.stack([STACK] * 2, 1), imagej=True), "channels"),
        ("a.tif", lambda path: pages(path, [STACK[0], STACK[1], STACK[2, :9]]), "page 2 .* one size"),
        ("a.tif", lambda path: tifffile.imwrite(path, STACK[0]), "single image"),
        ("a.png", lambda path: path.write_bytes(b"\x89PNG\r\n\x1a\n" + bytes(99)), "convert it to TIFF"),
        ("a.csv", lambda path: np.savetxt(path, STACK[0]), "drop --images"),
    ],
)
def test_files_that_hold_no_stack(name, write, message, tmp_path):
    write(tmp_path / name)
    with pytest.raises(mra.InputError, match=message):
        mra.Images(tmp_path / name)


@pytest.mark.parametrize("name", [name for name in WRITERS if name.endswith(("tif", "mrc", "npy"))])
@pytest.mark.parametrize("share", [0.02, 0.9])
def test_a_truncated_file_is_refused_in_one_line(name, share, tmp_path, caplog):
    WRITERS[name](path := tmp_path / name)
    path.write_bytes(path.read_bytes()[: int(share * path.stat().st_size)])
    with pytest.raises(mra.InputError, match="truncated"):
        mra.Images(path)
    assert not caplog.records


def test_files_must_agree_in_size_and_in_pixels(tmp_path):
    mrc(tmp_path / "a.mrc")
    np.save(tmp_path / "b.npy", STACK)
    np.save(tmp_path / "c.npy", SQUARE)
    with pytest.raises(mra.InputError, match=r"c.npy has images of 10 × 10 pixels, but .*b.npy has 10 × 12"):
        mra.Images(tmp_path / "*.npy")
    with pytest.raises(mra.InputError, match=r"spacing 1\.06 Å"):
        mra.Images([tmp_path / "a.mrc", tmp_path / "b.npy"])
    assert mra.Images([tmp_path / "a.mrc", tmp_path / "b.npy"], spacing=1.06).samples == 42


@pytest.mark.parametrize("name", ["plain.npy", "plain.h5", "stack.mrc", "plain.tif"])
def test_a_stack_that_is_read_as_rows_is_told_of_images(name, tmp_path):
    WRITERS[name](tmp_path / name)
    with pytest.raises(mra.InputError, match=r"Images \(recover --images\)"):
        mra.Observations(tmp_path / name)
    assert mra.Observations(STACK, channel=2).grid.points == 10


def test_a_missing_extra_is_named(tmp_path, monkeypatch):
    mrc(tmp_path / "a.mrc")
    monkeypatch.setitem(sys.modules, "mrcfile", None)
    monkeypatch.delitem(sys.modules, "dask_mra.readers.images.mrc", raising=False)
    with pytest.raises(mra.InputError, match="images extra; pip install mrcfile tifffile"):
        mra.Images(tmp_path / "a.mrc")
