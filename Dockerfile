FROM python:3.11-slim AS build
WORKDIR /src
COPY pyproject.toml constraints.txt README.md ./
COPY riskd riskd
COPY migrations migrations
COPY templates templates
# EXTRAS=[dask] is for a cluster's coordinator and workers.
ARG EXTRAS=
RUN python -m venv /opt/riskd && /opt/riskd/bin/pip install --no-cache-dir --constraint constraints.txt ".${EXTRAS}"

FROM python:3.11-slim
RUN useradd --uid 1000 --create-home riskd && install -d -o riskd /workspace
COPY --from=build /opt/riskd /opt/riskd
# The caches go to /tmp, which any --user can write.
ENV PATH=/opt/riskd/bin:$PATH NUMBA_CACHE_DIR=/tmp/numba MPLCONFIGDIR=/tmp/matplotlib
USER riskd
WORKDIR /workspace
ENTRYPOINT ["riskd"]
CMD ["serve"]
