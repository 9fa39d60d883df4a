# yaml-language-server: $schema=../../lab.schema.json
description: keepalived moves an address to the standby when the primary loses power.

networks:
  lan: 10.77.0.0/24

machines:
  primary: &node
    packages: [keepalived]
    files: { /etc/keepalived/keepalived.conf: { from: keepalived.conf, mode: 644 } }
    command: keepalived --dont-fork --log-console --vrrp
  standby: *node
  client: {}

states:
  serving:
    - mkdir /srv/www && hostname > /srv/www/index.html
    - start: python3 -m http.server 80 --directory /srv/www
    - wait: { port: 80 }

tests:
  takeover:
    states: { primary: serving, standby: serving }
    steps:
      - { on: client, wait: { command: curl -sS -m 1 http://10.77.0.100/ | grep -x primary } }
      - crash: primary
      - { on: client, wait: { command: curl -sS -m 1 http://10.77.0.100/ | grep -x standby } }
      - boot: primary
      - { on: client, wait: { command: curl -sS -m 1 http://10.77.0.100/ | grep -x primary } }
