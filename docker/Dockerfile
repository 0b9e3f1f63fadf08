# Build from the repository's root: docker build -f docker/Dockerfile -t outsample .
FROM python:3.11-slim

# LightGBM's wheel links to OpenMP.
RUN apt-get update \
    && apt-get install -y --no-install-recommends libgomp1 \
    && rm -rf /var/lib/apt/lists/*

# Add deep for the PyTorch models, and pretrained for Chronos and TimesFM.
ARG EXTRAS=dask,postgres
COPY pyproject.toml constraints.txt README.md LICENSE /source/
COPY src /source/src
COPY flows /source/flows
COPY conf /source/conf
RUN pip install --no-cache-dir --constraint /source/constraints.txt "/source[${EXTRAS}]" \
    && rm -rf /source

# A new volume takes its owner from the folder that it is mounted on.
RUN useradd --create-home --uid 10001 outsample \
    && install -d -o outsample -g outsample /workspace /artifacts
USER 10001
WORKDIR /workspace
ENV OUTSAMPLE_HOME=/workspace \
    NUMBA_CACHE_DIR=/home/outsample/.cache/numba \
    DO_NOT_TRACK=1 \
    MLFLOW_DISABLE_TELEMETRY=true \
    PYTHONUNBUFFERED=1
CMD ["outsample", "--help"]
