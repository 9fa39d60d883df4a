# Starts the daemons that an engine without cgroups would leave behind.
networks:
  lan: { egress: true }
machines:
  limited: { image: "labrig/base:trixie", memory: 64M }
tests:
  route: { steps: ["ip route | grep ^default"] }
