# A disposable environment that needs only Docker:
#   docker-compose run --rm lab up tutorial3
# The machines run beside this container, on the same engine. Results land in ./lab-results.
services:
  lab:
    build:
      context: .
      dockerfile: images/cli/Dockerfile
      network: host
      args:
        BASE: ${LAB_BASE_IMAGE:-node:22-trixie-slim}
        NPM_CONFIG_REGISTRY:
    # Ports that a lab publishes are then on the host's loopback, and the engine needs no bridge.
    network_mode: host
    # SELinux would deny the engine's socket, and userns-remap the host's network.
    security_opt: [label=disable]
    userns_mode: host
    init: true
    working_dir: /work
    environment:
      - CI
      - NO_COLOR
    volumes:
      - ${LAB_WORK_DIR:-.}:/work
      - ${LAB_DOCKER_SOCKET:-/var/run/docker.sock}:/var/run/docker.sock
