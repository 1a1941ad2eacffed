# From the repository's root: docker build -f docker/Dockerfile -t duebook .

# Any image with Python 3.11 or later as python3, its venv module, and useradd.
# Of 3.11 to 3.15, 3.13 runs the rules fastest.
ARG BASE=python:3.13-slim-bookworm

FROM $BASE AS build
ARG EXTRAS=avro,oauth,otel,sign-in,stripe
WORKDIR /src
COPY pyproject.toml constraints.txt README.md ./
COPY workers workers
RUN python3 -m venv /opt/duebook
RUN /opt/duebook/bin/pip install --no-cache-dir --constraint constraints.txt ".[$EXTRAS]"

FROM $BASE
RUN useradd --uid 10001 --user-group --no-create-home --shell /usr/sbin/nologin duebook
COPY --from=build /opt/duebook /opt/duebook
# A container's loopback is out of Prometheus's reach. Account data stays closed until DUEBOOK_HTTP_TOKEN is set.
ENV PATH=/opt/duebook/bin:$PATH \
    PYTHONUNBUFFERED=1 \
    DUEBOOK_HTTP_HOST=0.0.0.0 \
    DUEBOOK_HTTP_PORT=6066
USER 10001:10001
EXPOSE 6066
HEALTHCHECK --interval=15s --timeout=10s --start-period=60s --retries=3 \
    CMD ["python", "-c", "import http.client, os; c = http.client.HTTPConnection('127.0.0.1', int(os.environ['DUEBOOK_HTTP_PORT']), timeout=8); c.request('GET', '/healthz'); r = c.getresponse(); print(r.read().decode()); raise SystemExit(r.status != 200)"]
ENTRYPOINT ["duebook"]
CMD ["worker"]
