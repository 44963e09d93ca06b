# From the repository's root: docker build -f deploy/Dockerfile -t gasline:1.2.0 .
FROM python:3.11.13-slim-bookworm AS build
RUN python -m venv /opt/gasline
COPY requirements.txt /src/
RUN /opt/gasline/bin/pip install --no-cache-dir -r /src/requirements.txt
COPY . /src
RUN /opt/gasline/bin/pip install --no-cache-dir --no-deps /src

FROM python:3.11.13-slim-bookworm
RUN useradd --uid 10001 --user-group --home-dir /var/lib/gasline --create-home --shell /usr/sbin/nologin gasline
COPY --from=build /opt/gasline /opt/gasline
ENV PATH=/opt/gasline/bin:$PATH PYTHONUNBUFFERED=1 HEALTH_URL=http://127.0.0.1:8480/healthz
USER 10001:10001
WORKDIR /var/lib/gasline
VOLUME /var/lib/gasline
EXPOSE 8480
HEALTHCHECK --interval=15s --timeout=5s --start-period=60s \
  CMD ["python", "-c", "import os, urllib.request as r; r.build_opener(r.ProxyHandler({})).open(os.environ['HEALTH_URL'], timeout=4)"]
ENTRYPOINT ["gasline"]
CMD ["run", "/etc/gasline/site.toml"]
