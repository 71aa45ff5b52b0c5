# The shared service on one machine; see docs/deployment.md.
name: gridhull

x-gridhull: &gridhull
  build: .
  init: true
  environment:
    GRIDHULL_DATABASE_URL: postgresql://gridhull@postgres/gridhull
    GRIDHULL_BROKER_URL: redis://redis:6379/0
    GRIDHULL_AUTH: keys
    PGPASSWORD: ${POSTGRES_PASSWORD:?set POSTGRES_PASSWORD in the environment or in .env}

x-after-migration: &after-migration
  restart: unless-stopped
  depends_on:
    migrate: {condition: service_completed_successfully}
    redis: {condition: service_started}

services:
  migrate:
    <<: *gridhull
    command: [gridhull, migrate]
    depends_on:
      postgres: {condition: service_healthy}

  api:
    <<: [*gridhull, *after-migration]
    # Keys travel in clear text, so only a TLS proxy on this machine should reach this port.
    ports: ["127.0.0.1:8000:8000"]
    healthcheck:
      test: [CMD, python, -c, "import urllib.request as r; r.urlopen('http://127.0.0.1:8000/readyz')"]
      interval: 10s
      start_period: 30s

  worker:
    <<: [*gridhull, *after-migration]
    command: [gridhull, worker]
    stop_grace_period: 1m

  postgres:
    image: postgres:15
    restart: unless-stopped
    environment:
      POSTGRES_USER: gridhull
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?set POSTGRES_PASSWORD in the environment or in .env}
    volumes: ["postgres:/var/lib/postgresql/data"]
    healthcheck:
      test: [CMD, pg_isready, --host, 127.0.0.1, --username, gridhull]
      interval: 2s
      retries: 30

  redis:
    image: redis:7
    restart: unless-stopped
    # It holds nothing that cannot be rebuilt from the database.
    command: [redis-server, --save, ""]

volumes:
  postgres:
