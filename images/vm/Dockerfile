# The container around a VM: QEMU, and a kernel that boots any container image.
ARG BASE
FROM ${BASE} AS vm
COPY apt.sh /
COPY build /build
RUN sh /build/install
COPY scripts /opt/labrig/scripts
RUN chmod a+rx /opt/labrig/scripts/*
