# The tools image without the Go toolchain, for a package that carries the agent: see scripts/pack-agent.ts.
ARG BASE
FROM ${BASE} AS build
COPY . /
RUN . /apt.sh && unpack_packages busybox-static e2fsprogs \
 && mkdir /tools && cp -r /prebuilt/agent /prebuilt/idle /scripts /tools/ && sh /assemble

FROM scratch AS tools
COPY --from=build /tools /tools
