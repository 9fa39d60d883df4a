# yaml-language-server: $schema=../../lab.schema.json
description: A package upgrade changes how Redis stores its data, and the data must survive a reboot.

machines:
  db: { packages: [systemd], init: systemd }

states:
  version1:
    - copy: { from: v1, to: /root/v1 }
    - dpkg-deb --build /root/v1 && dpkg --install /root/v1.deb
    - redis-cli set order paid && redis-cli save

tests:
  upgrade:
    states: { db: version1 }
    steps:
      - copy: { from: v2, to: /root/v2 }
      - dpkg-deb --build /root/v2 && dpkg --install /root/v2.deb
      - reboot: db
      - redis-cli config get appendonly | grep -x yes
      - redis-cli get order | grep -x paid
