# An ordinary stack. `BASE=debian:13 docker compose up` runs it too, on http://localhost:8080/items.
x-build: &build
  context: .
  args: { BASE: "${BASE:-labrig/base:trixie}" }

x-database: &database
  PGHOST: db
  PGUSER: shop
  PGCONNECT_TIMEOUT: 2

services:
  proxy:
    build: { <<: *build, target: proxy }
    ports: ["8080:80"]
    volumes:
      - ./proxy:/etc/nginx/sites-enabled:ro
    networks: [front]
    depends_on:
      app: { condition: service_healthy }

  app:
    build: { <<: *build, target: app }
    user: nobody
    restart: on-failure
    environment: *database
    secrets: [db-password]
    healthcheck:
      test: [CMD, python3, -c, "import socket; socket.create_connection(('localhost', 8000))"]
      interval: 1s
      retries: 30
    networks: [front, back]
    depends_on:
      migrate: { condition: service_completed_successfully }

  migrate:
    build: { <<: *build, target: app }
    command: [python3, /app/shop.py, migrate]
    environment: *database
    secrets: [db-password]
    networks: [back]
    depends_on:
      db: { condition: service_healthy }

  db:
    build: { <<: *build, target: db }
    environment: { PGUSER: shop }
    secrets: [db-password]
    volumes:
      - data:/var/lib/postgresql/data
    healthcheck:
      test: pg_isready -h 127.0.0.1
      interval: 1s
      retries: 60
    networks: [back]

networks:
  front:
  back: { internal: true }

volumes:
  data:

secrets:
  db-password: { file: db/password.txt }
