# Built from the repository's root: `docker compose build` in this folder does so.

# MinIO no longer publishes images, so this one holds conda-forge's build, which the tests also run.
FROM mambaorg/micromamba:2 AS minio
RUN micromamba install --yes --name base --channel conda-forge --override-channels \
        minio-server=2025.01.20.14.49.07 curl \
    && micromamba clean --all --yes
USER root
RUN install -d -o "$MAMBA_USER" /data
USER $MAMBA_USER
ENV PATH=/opt/conda/bin:$PATH

FROM python:3.11-slim AS marketcore
RUN pip install --no-cache-dir uv && useradd --create-home marketcore
WORKDIR /opt/marketcore
COPY pyproject.toml uv.lock ./
RUN uv sync --locked --no-cache --no-dev --extra celery --no-install-project
COPY README.md LICENSE ./
COPY schemas schemas
COPY dags dags
COPY marketcore marketcore
RUN uv sync --locked --no-cache --no-dev --extra celery --no-editable
# Each container has its own copy of the cases, so workers share no disk.
COPY --chown=marketcore docker/cases cases
ENV PATH=/opt/marketcore/.venv/bin:$PATH
USER marketcore
WORKDIR /home/marketcore
