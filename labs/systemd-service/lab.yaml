# yaml-language-server: $schema=../../lab.schema.json
description: systemd restarts a service that is killed, and starts it at boot.

machines:
  server:
    packages: [systemd]
    init: systemd
    files: { /etc/systemd/system/site.service: site.service }
  client: {}

states:
  enabled:
    - systemctl enable site

tests:
  recovers:
    states: { server: enabled }
    steps:
      - { on: client, wait: { command: curl -fsS http://server:8000/ } }
      - { on: server, run: systemctl kill --signal KILL site }
      - { on: server, wait: { command: systemctl show site | grep -x NRestarts=1 } }
      - { on: client, wait: { command: curl -fsS http://server:8000/ } }
      - reboot: server
      - { on: client, wait: { command: curl -fsS http://server:8000/ } }
