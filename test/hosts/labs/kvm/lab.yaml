# A boot, a save, a restore, and with --repeat a reset.
machines:
  vm: { kind: vm, build: empty, memory: 192M, disk-size: 300M, boot-timeout: 20m }
states:
  aged:
    timeout: 10m
    steps:
      - run: echo kvm-clock > /sys/devices/system/clocksource/clocksource0/current_clocksource
      # Much older than the QEMU that writes its state, whose clock a restore must not give it.
      - run: until [ "$(cut -d. -f1 /proc/uptime)" -ge 120 ]; do sleep 1; done; cut -d' ' -f1 /proc/uptime > /dev/shm/saved-at
tests:
  clock: { states: { vm: aged }, module: clock.ts, timeout: 10m }
