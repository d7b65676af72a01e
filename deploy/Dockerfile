# From the project's root: docker build -f deploy/Dockerfile -t tropostream .
FROM python:3.11-slim-bookworm AS build
ARG EXTRAS=notify
COPY . /source
RUN python -m venv /opt/tropostream \
    && /opt/tropostream/bin/pip install --no-cache-dir --constraint /source/constraints.txt "/source[${EXTRAS}]"

FROM python:3.11-slim-bookworm
RUN useradd --uid 10001 --user-group --no-create-home --shell /usr/sbin/nologin tropostream \
    && install -d -o tropostream -g tropostream -m 0750 /var/lib/tropostream
COPY --from=build /opt/tropostream /opt/tropostream
ENV PATH=/opt/tropostream/bin:$PATH \
    TROPOSTREAM_HTTP__LISTEN=0.0.0.0:8080 \
    TROPOSTREAM_STORAGE__DIRECTORY=/var/lib/tropostream
USER 10001:10001
VOLUME /var/lib/tropostream
EXPOSE 8080
# /healthz, not /readyz: a restart does not mend a broker that is away.
HEALTHCHECK --interval=30s --timeout=10s --start-period=60s \
    CMD ["python", "-c", "import http.client as h; c = h.HTTPConnection('127.0.0.1', 8080, timeout=5); c.request('GET', '/healthz'); exit(c.getresponse().status != 200)"]
ENTRYPOINT ["tropostream"]
CMD ["run", "--config", "/etc/tropostream/tropostream.toml"]
