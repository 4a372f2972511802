# The first stage builds the Debian package, and the second installs it. See docs/deploy.md.
ARG BASE=docker.io/library/debian:bookworm-slim

FROM ${BASE} AS build
COPY deploy/install-packages deploy/packages.txt /source/deploy/
RUN /source/deploy/install-packages build package
COPY . /source
RUN cmake -S /source -B /build \
 && cmake --build /build --parallel "$(nproc)" --target package \
 && mv /build/ripgd_*.deb /ripgd.deb

FROM ${BASE}
LABEL org.opencontainers.image.title="ripgd" \
      org.opencontainers.image.description="Tomographic reconstruction service"
COPY --from=build /ripgd.deb /tmp/ripgd.deb
RUN groupadd --gid 10001 ripgd \
 && useradd --uid 10001 --gid ripgd --no-create-home --home-dir /data --shell /usr/sbin/nologin ripgd \
 && apt-get update \
 && DEBIAN_FRONTEND=noninteractive apt-get install --yes --no-install-recommends /tmp/ripgd.deb curl \
 && apt-get clean \
 && rm -rf /var/lib/apt/lists/* /tmp/ripgd.deb \
 && install --directory --owner ripgd --group ripgd --mode 0750 /data
COPY deploy/container/ripgd-start deploy/container/ripgd-health /usr/local/bin/

ENV RIPGD_DATA=/data RIPGD_LISTEN=0.0.0.0:8750
USER 10001:10001
WORKDIR /data
VOLUME /data
EXPOSE 8750
HEALTHCHECK --interval=15s --timeout=5s --start-period=30s CMD ["ripgd-health"]
STOPSIGNAL SIGTERM
ENTRYPOINT ["ripgd-start"]
CMD ["serve"]
