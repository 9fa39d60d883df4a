# For a host with AppArmor and cgroup v2.
machines:
  plain: { image: "labrig/base:trixie", memory: 128M }
  admin: { image: "labrig/base:trixie", capabilities: [SYS_ADMIN] }
tests:
  confined:
    steps:
      - { on: plain, run: "grep -x 'docker-default (enforce)' /proc/self/attr/current" }
      - { on: plain, run: "! mount -t tmpfs tmpfs /mnt" }
      - { on: admin, run: mount -t tmpfs tmpfs /mnt }
