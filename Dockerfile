# One image for the scheduler, the workers and JupyterLab, so that their versions always agree.
FROM python:3.12-slim

COPY pyproject.toml README.md LICENSE /src/
COPY dask_mra /src/dask_mra
RUN pip install --no-cache-dir "/src[hdf5,images,instruments,s3,notebooks]" \
    && useradd --create-home --uid 1000 mra \
    && install --directory --owner mra --group mra /data

# A new volume starts with what the image has at its mount point.
COPY --chown=mra:mra notebooks /data/notebooks

USER mra
WORKDIR /data
CMD ["dask-mra", "--help"]
