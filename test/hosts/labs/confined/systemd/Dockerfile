# The host in the VM reaches no mirror, so modern-host.test.ts builds this outside, as labrig/test-systemd:trixie.
FROM labrig/base:trixie
RUN apt-get update && apt-get install -y --no-install-recommends systemd && rm -rf /var/lib/apt/lists/*
