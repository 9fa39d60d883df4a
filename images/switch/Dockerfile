# The switch of a lab: dnsmasq for DHCP and DNS, nft for partitions, tcpdump to compile capture filters, and
# slirp4netns for egress. Bridges, ports, delay and capture are the agent's own work.
ARG BASE
FROM ${BASE} AS switch
COPY apt.sh dnsmasq.conf outside-dns.conf /
RUN . /apt.sh && unpack_packages dnsmasq-base netbase nftables slirp4netns tcpdump \
 && mkdir /etc/labrig && mv /dnsmasq.conf /outside-dns.conf /etc/labrig/
