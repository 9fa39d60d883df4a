# yaml-language-server: $schema=../../lab.schema.json
description: A download arrives whole over slow links, and the test records how long it took.

machines:
  server: { command: python3 -m http.server 80 --directory /srv, ready: { port: 80 } }
  client: {}

tests:
  download:
    module: download.ts
    variants:
      - dsl: { params: { rate: 8mbit, delay: 20ms, loss: 0% } }
        mobile: { params: { rate: 2mbit, delay: 60ms, loss: 2% } }
        satellite: { params: { rate: 4mbit, delay: 300ms, loss: 0% } }
