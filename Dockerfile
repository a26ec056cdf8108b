# docker build -t sos-cscf .                        runs as an unprivileged user
# docker build -t sos-cscf:ipsec --target ipsec .   for pcscf.ipsec: runs as root, and needs --cap-add NET_ADMIN
ARG BUILD_IMAGE=node:24-bookworm-slim
ARG RUNTIME_IMAGE=debian:bookworm-slim

FROM ${BUILD_IMAGE} AS build
WORKDIR /build
COPY package.json package-lock.json ./
RUN npm ci --ignore-scripts --no-audit --no-fund
COPY . .
# Packing compiles, and picks the files that a release has.
RUN npm pack --silent \
  && tar -xzf sos-cscf-*.tgz \
  && npm prune --omit=dev --ignore-scripts --no-audit --no-fund \
  && mv node_modules package/ \
  && chmod -R a+rX package \
  && chmod a+x package/dist/cli/main.js

FROM ${RUNTIME_IMAGE} AS runtime
COPY --from=build /usr/local/bin/node /usr/local/bin/node
COPY --from=build /build/package /opt/sos-cscf
RUN ln -s /opt/sos-cscf/dist/cli/main.js /usr/local/bin/sos-cscf
# The volume for state.file and records.file.
RUN install -d -m 700 /var/lib/sos-cscf
ENV NODE_ENV=production STATE_DIRECTORY=/var/lib/sos-cscf SOS_CSCF_HEALTH_URL=http://127.0.0.1:9060/healthz
# Under load, Node.js 24 would take some 100 MB more for its young generation.
ENV NODE_OPTIONS=--max-semi-space-size=16
EXPOSE 5060/udp 5060/tcp 9060/tcp
HEALTHCHECK --interval=10s --timeout=5s --start-period=30s \
  CMD ["node", "-e", "fetch(process.env.SOS_CSCF_HEALTH_URL).then(({ ok }) => process.exit(ok ? 0 : 1))"]
ENTRYPOINT ["sos-cscf"]
CMD ["serve", "--config", "/etc/sos-cscf/config.yaml"]

# Docker gives an added capability to root only.
FROM runtime AS ipsec
RUN apt-get update \
  && apt-get install -y --no-install-recommends iproute2 \
  && rm -rf /var/lib/apt/lists/*
VOLUME /var/lib/sos-cscf

FROM runtime
RUN chown 10001:10001 /var/lib/sos-cscf
VOLUME /var/lib/sos-cscf
USER 10001:10001
