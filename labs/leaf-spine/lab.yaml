# yaml-language-server: $schema=../../lab.schema.json
version: 1
description: Two spines and two leaves run BGP with FRR. A cable is pulled, and the test measures the outage.

networks:
  rack1: 10.1.0.0/24
  rack2: 10.2.0.0/24

x-router: &router
  router: true
  routes: false # BGP has to find them
  packages: [frr]
  capabilities: [SYS_ADMIN] # FRR's daemons do not start without it
  command: sed -i s/^bgpd=no/bgpd=yes/ /etc/frr/daemons && /usr/lib/frr/frrinit.sh start && exec sleep infinity

machines:
  spine1: { <<: *router, networks: [], files: { /etc/frr/frr.conf: frr/spine1.conf } }
  spine2: { <<: *router, networks: [], files: { /etc/frr/frr.conf: frr/spine2.conf } }
  leaf1: { <<: *router, networks: rack1, files: { /etc/frr/frr.conf: frr/leaf1.conf } }
  leaf2: { <<: *router, networks: rack2, files: { /etc/frr/frr.conf: frr/leaf2.conf } }
  host1: { networks: rack1 }
  host2: { networks: rack2 }

# BGP peers over the links' IPv6 link-local addresses, so they need no others.
links:
  - [leaf1:up1, spine1:down1]
  - [leaf1:up2, spine2:down1]
  - [leaf2:up1, spine1:down2]
  - [leaf2:up2, spine2:down2]

# Before each test, ping_all waits this long for the hosts to reach each other.
convergence: 1m

tests:
  pull-cable:
    module: pull-cable.ts
    params: { patience: 20s }
