# yaml-language-server: $schema=../../lab.schema.json
description: Redis Sentinel promotes a replica when the primary is cut off.

machines:
  db1:
    command: redis-server --protected-mode no --repl-diskless-sync-delay 0
    ready: { port: 6379 }
  db2:
    after: db1
    command: redis-server --protected-mode no --replicaof db1 6379
    ready: { command: redis-cli role | grep -x connected }
  sentinel:
    count: 3
    after: db2
    files: { /etc/sentinel.conf: sentinel.conf }
    command: redis-server /etc/sentinel.conf --sentinel
    ready: { command: redis-cli -p 26379 info sentinel | grep slaves=1.sentinels=3 }

tests:
  failover:
    - { on: db1, run: redis-cli set order paid }
    - { on: db2, wait: { command: redis-cli get order | grep -x paid } }
    - partition: [db1, [db2, sentinel]]
    - { on: sentinel, wait: { command: 'redis-cli -p 26379 info sentinel | grep -F "address=$db2_ip:"' } }
    - { on: db2, run: redis-cli set order shipped | grep -x OK }
    # The old primary does not know that it was replaced, and still accepts a write.
    - { on: db1, run: redis-cli set order cancelled | grep -x OK }
    - heal
    # It comes back as a replica, and that write is lost.
    - { on: db1, wait: { command: redis-cli get order | grep -x shipped } }
