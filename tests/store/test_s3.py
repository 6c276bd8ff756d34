import json
import os

import pytest
import xarray as xr
from botocore.exceptions import ClientError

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


@pytest.mark.slow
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


def refusal(status, code):
    """What s3fs raises for a reply with no more than a status and a code."""
    reply = {"Error": {"Code": code, "Message": code}, "ResponseMetadata": {"HTTPStatusCode": status}}
    return s3fs.errors.translate_boto_error(ClientError(reply, "request"))


def test_a_dead_lock_is_taken_over_where_the_412_is_terse(small, s3, monkeypatch):
    dead = {"token": "t", "host": "gone", "pid": 1, "started": 0, "heartbeat": 0}
    s3.pipe_file(f"s3://runs/terse/{lease.LOCK}", json.dumps(dead).encode())
    call = s3fs.S3FileSystem._call_s3

    async def terse(*args, **more):
        try:
            return await call(*args, **more)
        except FileExistsError:
            pass
        raise refusal(412, "PreconditionFailed")

    monkeypatch.setattr(s3fs.S3FileSystem, "_call_s3", terse)
    with lease.hold("s3://runs/terse") as mine:
        mine.check()


def test_a_bucket_without_listings_takes_a_store_and_results(small, s3, monkeypatch):
    call = s3fs.S3FileSystem._call_s3

    async def secretive(*args, **more):
        try:
            return await call(*args, **more)
        except FileNotFoundError:
            pass
        raise refusal(403, "AccessDenied")

    async def no_listing(*args, **more):
        raise refusal(403, "AccessDenied")

    with monkeypatch.context() as patch:
        for name, method in {"_call_s3": secretive, "_lsdir": no_listing}.items():
            patch.setattr(s3fs.S3FileSystem, name, method)
        for samples in (100, 200):
            mra.accumulate(small(samples), "s3://runs/hidden/sums.zarr", chunk_size=100)
        totals = mra.total("s3://runs/hidden/sums.zarr")
        for name in ("power_sum", "observations"):
            mra.save(totals[[name]], "s3://runs/hidden/r.zarr")
    assert totals.observations == 200
    assert s3.ls("runs/hidden") == ["runs/hidden/r.zarr", "runs/hidden/sums.zarr"]
    assert list(xr.open_zarr("s3://runs/hidden/r.zarr", consolidated=False)) == ["observations"]
