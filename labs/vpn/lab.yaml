# yaml-language-server: $schema=../../lab.schema.json
description: A laptop reaches an office network only through WireGuard.

networks:
  internet: 203.0.113.0/24
  office: 10.20.0.0/24

machines:
  laptop: { networks: internet, routes: false, packages: &wireguard [wireguard-go, wireguard-tools] }
  gateway: { networks: [internet, office], router: true, packages: *wireguard }
  intranet: { networks: office, command: python3 -m http.server 80, ready: { port: 80 } }

blocked:
  - [laptop, intranet]
  - [intranet, laptop]

tests:
  tunnel: tunnel.ts
