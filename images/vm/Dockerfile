# The container around a VM: QEMU, and a kernel that boots any container image.
ARG BASE
FROM ${BASE} AS vm
COPY . /
RUN sh /build/install && mv /scripts /opt/labrig/ && chmod a+rx /opt/labrig/scripts/*
