# yaml-language-server: $schema=../../lab.schema.json
version: 1
description: A Compose stack of nginx, an application and PostgreSQL, with seeded data and a partition.

compose: compose.yaml

# The Compose file stays as it is. The lab adds a machine, and says when the proxy is ready.
machines:
  proxy: { ready: { port: 80 } }
  client: { networks: front }

networks:
  front: { egress: false }

states:
  seeded:
    - psql -c "create table items (name text); insert into items values ('apple'), ('pear')"

tests:
  empty:
    - { on: client, run: 'items=$(curl -fsS http://proxy/items) && test -z "$items"' }

  # Each variant starts from the seeded data, and sees nothing of the other.
  order:
    states: { db: seeded }
    steps:
      - { on: client, run: 'curl -fsS -d "$item" http://proxy/items' }
      - { on: client, run: 'test "$(curl -fsS http://proxy/items | xargs)" = "apple pear $item"' }
    variants:
      - plum: { params: { item: plum } }
        quince: { params: { item: quince } }

  database-cut-off:
    states: { db: seeded }
    steps:
      - partition: [app, db]
      - { on: client, run: 'curl -sS -w "%{http_code}" http://proxy/items | grep -x 503' }
      - heal
      - { on: client, wait: { command: "curl -fsS http://proxy/items | grep -x apple" } }
