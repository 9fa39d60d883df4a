# What a machine runs when its lab names no image: the tools that tests and the bundled labs lean on.
ARG BASE
FROM ${BASE} AS guest
COPY apt.sh install /
RUN sh /install ca-certificates curl dnsmasq-base iperf3 iproute2 iputils-ping netbase netperf nftables nodejs \
      openssh-server procps python3 redis-server tcpdump
