# The tools image without the Go toolchain, for a package that carries the agent: see scripts/pack-agent.ts.
ARG BASE
FROM ${BASE} AS build
COPY apt.sh /
RUN . /apt.sh && unpack_packages busybox-static e2fsprogs
COPY prebuilt/agent prebuilt/idle /tools/
COPY scripts /tools/scripts
COPY assemble /
RUN sh /assemble

FROM scratch AS tools
COPY --from=build /tools /tools
