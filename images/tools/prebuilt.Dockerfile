# The tools image without the Go toolchain, for a package that carries the agent: see scripts/pack-agent.ts.
ARG BASE
FROM ${BASE} AS build
COPY . /
RUN . /apt.sh && mkdir /tools && cp /prebuilt/agent /prebuilt/idle /tools/ && . /assemble.sh

FROM scratch AS tools
COPY --from=build /tools /tools
