import os

import pytest
import xarray as xr

import dask_mra as mra
from dask_mra.store import lease

moto_server, s3fs = pytest.importorskip("moto.server"), pytest.importorskip("s3fs")


@pytest.fixture(scope="module")
def s3(client):
    """A bucket on moto's server, which the driver and the workers find through the environment."""
    server = moto_server.ThreadedMotoServer("127.0.0.1", 0, verbose=False)
    server.start()
    environment = {
        "AWS_ENDPOINT_URL": f"http://127.0.0.1:{server.get_host_and_port()[1]}",
        "AWS_ACCESS_KEY_ID": "test",
        "AWS_SECRET_ACCESS_KEY": "test",
        "AWS_DEFAULT_REGION": "us-east-1",
        "AWS_EC2_METADATA_DISABLED": "true",
        "AWS_CONFIG_FILE": os.devnull,
        "AWS_SHARED_CREDENTIALS_FILE": os.devnull,
    }
    client.run(lambda: os.environ.update(environment))
    with pytest.MonkeyPatch.context() as patch:
        for name, value in environment.items():
            patch.setenv(name, value)
        s3fs.S3FileSystem.clear_instance_cache()
        system = s3fs.S3FileSystem(use_listings_cache=False)
        system.mkdir("runs")
        yield system
    s3fs.S3FileSystem.clear_instance_cache()
    server.stop()


def test_a_store_on_s3_is_made_extended_and_repaired(small, s3, client):
    url, expected = "s3://runs/a/sums.zarr", mra.accumulate(small(450), chunk_size=100)
    mra.accumulate(small(250), url, chunk_size=100, client=client)
    s3.pipe_file(f"{url}/power_sum/c.0.0", b"damaged")
    with pytest.raises(mra.InputError, match=r"chunk 0 .* is damaged"):
        mra.total(url)
    s3.rm_file(f"{url}/spectrum_sum/c.1.0")
    lazy = mra.accumulate(small(450), url, client=client)
    xr.testing.assert_identical(mra.total(url, client=client), mra.total(expected))
    xr.testing.assert_identical(lazy, expected)
    xr.testing.assert_identical(xr.open_zarr(url), expected)
    assert not s3.exists(f"{url}/{lease.LOCK}")


def test_a_busy_store_on_s3_is_refused(small, s3):
    with lease.hold("s3://runs/busy"), pytest.raises(mra.InputError, match="is being written"):
        mra.accumulate(small(), "s3://runs/busy")


def test_a_missing_bucket_is_named(small, s3):
    with pytest.raises(mra.InputError, match=r"s3://absent/sums\.zarr.*bucket"):
        mra.accumulate(small(), "s3://absent/sums.zarr")
