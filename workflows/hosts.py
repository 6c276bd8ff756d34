"""A scheduler, two workers, MinIO and two drivers on hosts of their own, with links that are cut mid-run.

python workflows/hosts.py [bucket] [workers] [takeover]

As root, with s3fs, Debian's nftables, and MinIO: micromamba create -p minio -c conda-forge minio-server
"""

import os
import socket
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import s3fs
from sandbox import check, check_bits, enter, sh, until

import dask_mra as mra
from dask_mra.store import files
from dask_mra.store.lease import holder_of

HOSTS = ("scheduler", "worker1", "worker2", "bucket", "driver", "successor")
ADDRESS = {name: f"10.77.0.{number}" for number, name in enumerate(HOSTS, 2)}
SCHEDULER, SAMPLES, OUTAGE = f"tcp://{ADDRESS['scheduler']}:8786", 2**23, 45
ENVIRONMENT = {
    **dict.fromkeys(("MINIO_UPDATE", "MINIO_BROWSER", "MINIO_CALLHOME_ENABLE"), "off"),
    **dict.fromkeys(("MINIO_ROOT_USER", "MINIO_ROOT_PASSWORD"), "trial-only"),
    **dict.fromkeys(("AWS_ACCESS_KEY_ID", "AWS_SECRET_ACCESS_KEY"), "trial-only"),
    "AWS_ENDPOINT_URL": f"http://{ADDRESS['bucket']}:9000",
    "AWS_EC2_METADATA_DISABLED": "true",
    "NO_PROXY": "*",
    "no_proxy": "*",
}


def build_network() -> None:
    sh("ip link add switch type bridge")
    sh("ip address add 10.77.0.1/24 dev switch")
    sh("ip link set switch up")
    for name, address in ADDRESS.items():
        sh(f"ip netns add {name}")
        sh(f"ip link add {name} master switch up type veth peer name eth0 netns {name}")
        for command in (f"address add {address}/24 dev eth0", "link set eth0 up", "link set lo up"):
            sh(f"ip -n {name} {command}")


def start(host: str, command: str) -> subprocess.Popen[bytes]:
    """With the host's own name and folder. What it prints goes to its `log`."""
    Path(f"/run/{host}").mkdir(exist_ok=True)
    named = ["unshare", "-u", "sh", "-c", f"hostname {host}; exec {command}"]
    with Path(f"/run/{host}/log").open("w") as file:
        return subprocess.Popen(
            ["ip", "netns", "exec", host, *named], cwd=f"/run/{host}", stdout=file, stderr=file
        )


def log(host: str) -> str:
    return Path(f"/run/{host}/log").read_text()


def listens(host: str, port: int) -> bool:
    with suppress(OSError), socket.create_connection((ADDRESS[host], port), 1):
        return True
    return False


def start_services() -> None:
    dask = f"{sys.executable} -m dask"
    start("bucket", f"minio server data --address {ADDRESS['bucket']}:9000")
    start("scheduler", f"{dask} scheduler --host {ADDRESS['scheduler']} --no-dashboard")
    until(lambda: listens("scheduler", 8786) and listens("bucket", 9000), "the services' start")
    for name in ("worker1", "worker2"):
        # A worker that has lost its scheduler ends, so it is started again, as a service manager would.
        worker = f"{dask} worker {SCHEDULER} --host {ADDRESS[name]} --nthreads 1 --no-dashboard"
        start(name, f"sh -c 'while :; do {worker}; done'")
    s3fs.S3FileSystem().mkdir("trial")


@contextmanager
def cut(some: list[str], others: list[str]) -> Iterator[None]:
    """Packets are dropped at both ends, so nobody is told."""
    for ends, strangers in ((some, others), (others, some)):
        rule = f"ip saddr {{ {', '.join(ADDRESS[name] for name in strangers)} }} drop"
        table = f"table ip cut {{ chain input {{ type filter hook input priority 0; {rule}; }}; }}"
        for name in ends:
            sh(f"ip netns exec {name} nft -f -", table)
    yield
    for name in (*some, *others):
        sh(f"ip netns exec {name} nft delete table ip cut")


def drive(host: str, out: str) -> subprocess.Popen[bytes]:
    return start(
        host,
        f"{sys.executable} -m dask_mra.cli simulate --samples {SAMPLES} --out {out} --scheduler {SCHEDULER}",
    )


def under_way(out: str) -> subprocess.Popen[bytes]:
    driver = drive("driver", out)
    until(lambda: len(files.names(f"{out}/sums.zarr/observations")) > 60, "the first chunks")
    return driver


def bucket(out: str) -> None:
    """Nobody reaches the bucket for a while."""
    driver = under_way(out)
    with cut(["bucket"], ["driver", "worker1", "worker2"]):
        time.sleep(OUTAGE)
        check("waiting for s3://trial" in log("driver"), "the driver says that it waits for the bucket")
    check(driver.wait(600) == 0, "the run finishes")


def workers(out: str) -> None:
    """All workers are cut off for a while."""
    driver = under_way(out)
    with cut(["worker1", "worker2"], ["scheduler", "bucket"]):
        time.sleep(OUTAGE)
        check("Waiting for workers" in log("driver"), "the driver says that it waits for workers")
    check(driver.wait(600) == 0, "the run finishes")


def takeover(out: str) -> None:
    """A run is cut off from the bucket, another driver takes its store over, and the first comes back."""
    driver = under_way(out)
    with cut(["driver", "worker1", "worker2"], ["bucket"]):
        successor = drive("successor", out)
        until(lambda: getattr(holder_of(f"{out}/sums.zarr"), "host", "") == "successor", "the takeover")
    check(successor.wait(600) == 0, "the successor finishes")
    check(driver.wait(600) != 0, "the first driver gives up")
    said = log("driver").splitlines()[-1]
    check(".lock" not in said and "has taken over" in said, f"it says why: {said}")


TRIALS = {each.__name__: each for each in (bucket, workers, takeover)}


def main() -> None:
    if unknown := set(sys.argv[1:]) - set(TRIALS):
        sys.exit(f"there is no trial {unknown.pop()}\n{__doc__}")
    enter({"nft": "apt-get install nftables", "minio": "conda-forge's minio-server, on the PATH"})
    os.environ.update(ENVIRONMENT)
    wanted = mra.total(mra.accumulate(mra.Simulation(samples=SAMPLES)))
    build_network()
    start_services()
    for name in sys.argv[1:] or TRIALS:
        print(TRIALS[name].__doc__, flush=True)
        try:
            TRIALS[name](f"s3://trial/{name}")
        except SystemExit:
            print(log("driver"))
            raise
        check_bits(f"s3://trial/{name}/sums.zarr", wanted)


if __name__ == "__main__":
    main()
