# What engines do differently: health checks, states, power, snapshots and faults. It needs only the base image.
machines:
  web: { build: web }
  client: { image: "labrig/base:trixie" }

states:
  installed: ["echo hello > /www/index.html"]
  seeded: { from: installed, steps: ["echo seed > /data/row"] }

tests:
  everyday:
    states: { web: seeded }
    module: everyday.ts
