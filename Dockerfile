FROM python:3.12-slim AS build
ENV VIRTUAL_ENV=/opt/fleetrul PATH=/opt/fleetrul/bin:$PATH
WORKDIR /source
RUN python -m venv "$VIRTUAL_ENV"
COPY requirements/runtime.txt requirements/
RUN pip install --no-cache-dir -r requirements/runtime.txt
COPY pyproject.toml README.md ./
COPY app app
COPY migrations migrations
RUN pip install --no-cache-dir --no-deps . && pip uninstall --yes pip

FROM python:3.12-slim
# A worker serves many small requests at once; more BLAS threads would only compete.
ENV PATH=/opt/fleetrul/bin:$PATH OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1
# LightGBM's wheel needs OpenMP from the system.
# hadolint ignore=DL3008
RUN apt-get update && apt-get install --yes --no-install-recommends libgomp1 \
    && rm -rf /var/lib/apt/lists/* \
    && useradd --uid 10001 --no-log-init --create-home --home-dir /var/lib/fleetrul fleetrul
COPY --from=build /opt/fleetrul /opt/fleetrul
USER 10001
# Without FLEETRUL_DATABASE_URL, the SQLite database is here: mount a volume on it.
WORKDIR /var/lib/fleetrul
EXPOSE 8000
HEALTHCHECK --interval=10s --timeout=5s --start-period=60s \
    CMD ["python", "-c", "import http.client as h; c = h.HTTPConnection('127.0.0.1', 8000); c.request('GET', '/healthz'); exit(c.getresponse().status != 200)"]
ENTRYPOINT ["fleetrul"]
CMD ["serve", "--host", "0.0.0.0"]
