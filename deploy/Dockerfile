# From the repository's root: docker build -f deploy/Dockerfile -t crowdshift:0.1.0 .
FROM python:3.11.13-slim-bookworm AS build
WORKDIR /source
COPY pyproject.toml constraints.txt README.md LICENSE ./
COPY jit jit
COPY estimators estimators
COPY streams streams
COPY producers producers
COPY crowdshift crowdshift
RUN python -m venv /opt/crowdshift \
 && /opt/crowdshift/bin/pip install --no-cache-dir -c constraints.txt .

FROM python:3.11.13-slim-bookworm
COPY --from=build /opt/crowdshift /opt/crowdshift
# numba reads a cache only where it may also write, and falls back on HOME. It keeps code by CPU
# model, so `generic` lets the code that is compiled here serve on any machine.
ENV PATH=/opt/crowdshift/bin:$PATH \
    HOME=/tmp \
    PYTHONUNBUFFERED=1 \
    NUMBA_CACHE_DIR=/var/cache/crowdshift \
    NUMBA_CPU_NAME=generic \
    CROWDSHIFT_HOST=0.0.0.0
RUN useradd --uid 10001 --user-group --no-create-home crowdshift \
 && install -d -o crowdshift -g crowdshift /var/cache/crowdshift /data
USER 10001:10001
WORKDIR /data
RUN crowdshift compile

EXPOSE 8750
HEALTHCHECK --interval=15s --timeout=10s --start-period=60s --retries=4 \
  CMD ["python", "-c", "import http.client, os; c = http.client.HTTPConnection('127.0.0.1', int(os.getenv('CROWDSHIFT_PORT', 8750))); c.request('GET', '/healthz'); raise SystemExit(c.getresponse().status != 200)"]
ENTRYPOINT ["crowdshift"]
CMD ["demo"]
