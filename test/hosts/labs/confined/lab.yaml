# For a host with AppArmor and cgroup v2.
machines:
  a: { memory: 256M, tmpfs: [/cache], sysctls: { net.ipv4.tcp_sack: 0 } }

tests:
  confined:
    - grep -x 'docker-default (enforce)' /proc/self/attr/current
    - "! mount -t tmpfs tmpfs /mnt"
  admin:
    machines: { a: { capabilities: [SYS_ADMIN] } }
    steps: [mount -t tmpfs tmpfs /mnt]
  sysctls:
    - test "$(sysctl -n net.ipv4.tcp_sack)" = 0
    - sysctl -w net.ipv4.conf.eth0.rp_filter=2 && grep 2 /proc/sys/net/ipv4/conf/eth0/rp_filter
    - '! sysctl -w vm.swappiness=1 2>&1 | grep -x "vm.swappiness = 1"'
  program:
    machines:
      a:
        init: program
        command: 'trap "echo reloaded" HUP; echo up; while :; do sleep 1; done'
        ready: { log: up }
    steps:
      - kill -HUP 1 && echo written >/proc/1/fd/1
      - wait: { log: reloaded }
      - wait: { log: written }
  systemd:
    machines: { a: { image: "labrig/test-systemd:trixie", init: systemd } }
    steps:
      - grep -x 'docker-default (enforce)' /proc/1/attr/current
      - systemctl --failed && systemctl is-system-running
      - systemd-run echo from-a-unit
      - wait: { command: journalctl | grep from-a-unit }
      - reboot: a
      - systemctl is-system-running
  probe:
    listed: false
    steps: [{ copy: { from: ../../../fixtures/isolation/privileges.py, to: /probe.py } }, python3 /probe.py]
