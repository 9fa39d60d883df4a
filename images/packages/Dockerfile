# A machine's `packages` on top of its image. labrig takes the user and the rest of the configuration from that image.
ARG BASE
FROM ${BASE}
USER 0
SHELL ["/bin/sh", "-euf", "-c"]
ARG LABRIG_PACKAGES
# policy-rc.d keeps packages from starting their services during the build.
RUN PATH=/usr/sbin:/usr/bin:/sbin:/bin; policy=/usr/sbin/policy-rc.d; \
    command -v apt-get >/dev/null || { echo 'this image has no apt-get'; exit 1; }; \
    if [ -e $policy ]; then policy=; else printf '#!/bin/sh\nexit 101\n' >$policy; chmod 755 $policy; fi; \
    apt-get update; \
    DEBIAN_FRONTEND=noninteractive apt-get install -y --no-install-recommends \
      -o Dpkg::Options::=--force-confold -o APT::Cmd::Pattern-Only=true $LABRIG_PACKAGES; \
    rm -f $policy; \
    find /var/lib/apt/lists /var/cache/apt -type f -delete
