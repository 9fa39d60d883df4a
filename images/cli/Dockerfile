# The `lab` command itself, for docker-compose.yml. The context is the top of the checkout.
# The base is any image with Node.js and npm, or plain Debian 13.
ARG BASE=node:22-trixie-slim
FROM ${BASE} AS node
RUN command -v npm || { apt-get update \
 && DEBIAN_FRONTEND=noninteractive apt-get install -y --no-install-recommends ca-certificates nodejs npm; }

FROM node AS build
ARG NPM_CONFIG_REGISTRY
WORKDIR /opt/labrig
# extra-ca.pem is for networks whose proxy signs with an authority of its own.
COPY package.json package-lock.json extra-ca.pe[m] ./
RUN if [ -f extra-ca.pem ]; then export NODE_EXTRA_CA_CERTS="$PWD/extra-ca.pem"; fi \
 && npm ci --ignore-scripts --no-audit --no-fund --cache /tmp/npm && rm -r /tmp/npm
COPY . .
RUN node scripts/build.mjs && mkdir -p /out/node_modules \
 && cp -r assets dist images labs python lab.schema.json package.json /out \
 && cp -r node_modules/esbuild node_modules/@esbuild /out/node_modules \
 && chmod -R a+rX /out

FROM node
# For engines and streams that are reached over SSH, and for tests in Python.
RUN { command -v ssh && command -v python3; } || { apt-get update \
 && DEBIAN_FRONTEND=noninteractive apt-get install -y --no-install-recommends openssh-client python3 \
 && rm -rf /var/lib/apt/lists/*; }
COPY --from=build /out /opt/labrig
ENTRYPOINT ["sh", "/opt/labrig/images/cli/entrypoint.sh"]
