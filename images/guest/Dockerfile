# What a machine runs when its lab names no image: the tools that tests and the bundled labs lean on.
# A change to what the image holds needs a new GUEST_CONTENTS in src/images/bundled.ts.
ARG BASE
FROM ${BASE} AS guest
COPY apt.sh /
# policy-rc.d keeps packages from starting their services, here and in the images and states built on this one.
RUN printf '#!/bin/sh\nexit 101\n' >/usr/sbin/policy-rc.d && chmod 755 /usr/sbin/policy-rc.d \
 && . /apt.sh \
 && install_packages ca-certificates curl dnsmasq-base iperf3 iproute2 iputils-ping netbase netperf nftables nodejs \
      openssh-server procps python3 redis-server tcpdump \
 && mkdir -p /run/sshd
