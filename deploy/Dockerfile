# Build from the project's root: docker build -f deploy/Dockerfile -t skerry .
FROM python:3.11-slim AS build
COPY . /source
RUN python -m venv /opt/skerry && /opt/skerry/bin/pip install --no-cache-dir "/source[postgres]"

FROM python:3.11-slim
COPY --from=build /opt/skerry /opt/skerry
RUN useradd --uid 10001 --home-dir /var/lib/skerry --create-home skerry \
    && install -d -o skerry -g skerry /var/cache/skerry
# Kernels are compiled for the processor that they run on, so at first use and not here.
ENV PATH=/opt/skerry/bin:$PATH XDG_CACHE_HOME=/var/cache/skerry
USER 10001
WORKDIR /var/lib/skerry
VOLUME ["/var/lib/skerry", "/var/cache/skerry"]
EXPOSE 8765
ENTRYPOINT ["skerry"]
# For invites that work, give this command with --public-url wss://YOUR-HOST:8765 as well.
CMD ["server", "--host", "0.0.0.0", "--tls"]
