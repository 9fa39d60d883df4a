# modern-host.test.ts imports this image from the folder of scripts/make-root, with labrig's images in its Docker.
FROM labrig/test-host:trixie
# No test needs these, and they take long under emulation. The engines load their AppArmor profiles themselves.
RUN systemctl mask apparmor.service apt-daily.timer apt-daily-upgrade.timer e2scrub_reap.service ldconfig.service \
      podman-auto-update.service podman-auto-update.timer podman-restart.service podman.service podman.socket \
      systemd-hwdb-update.service \
 && systemctl disable docker.service containerd.service \
 && ln -s /opt/labrig/dist/lab.js /usr/local/bin/lab
