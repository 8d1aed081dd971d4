# See docs/operator/operating.md. Settings and secrets come from .env.
x-logging: &logging
  driver: json-file
  options: {max-size: 50m, max-file: "5"}

x-riskportal: &riskportal
  logging: *logging
  build: .
  restart: unless-stopped
  init: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  environment:
    RISKPORTAL_SECRET_KEY: ${RISKPORTAL_SECRET_KEY:?Set it in .env}
    RISKPORTAL_ENCRYPTION_KEY: ${RISKPORTAL_ENCRYPTION_KEY:-}
    RISKPORTAL_BASE_URL: ${RISKPORTAL_BASE_URL:?Set it in .env}
    RISKPORTAL_DATABASE_URL: postgres://riskportal_app:${POSTGRES_PASSWORD:?Set it in .env}@postgres:5432/riskportal
    RISKPORTAL_BROKER_URL: redis://:${REDIS_PASSWORD:?Set it in .env}@redis:6379/0
    RISKPORTAL_EMAIL_URL: ${RISKPORTAL_EMAIL_URL:-smtp://mail:1025}
    RISKPORTAL_MAIL_FROM: ${RISKPORTAL_MAIL_FROM:-Riskportal <riskportal@localhost>}
    RISKPORTAL_WEBHOOK_HOSTS: ${RISKPORTAL_WEBHOOK_HOSTS:-}
    RISKPORTAL_LANGUAGE: ${RISKPORTAL_LANGUAGE:-es}
    RISKPORTAL_TIME_ZONE: ${RISKPORTAL_TIME_ZONE:-UTC}
    RISKPORTAL_METRICS_TOKEN: ${RISKPORTAL_METRICS_TOKEN:-}
    RISKPORTAL_S3_BUCKET: ${RISKPORTAL_S3_BUCKET:-}
    RISKPORTAL_S3_ENDPOINT: ${RISKPORTAL_S3_ENDPOINT:-}
    RISKPORTAL_S3_REGION: ${RISKPORTAL_S3_REGION:-}
    RISKPORTAL_S3_ACCESS_KEY: ${RISKPORTAL_S3_ACCESS_KEY:-}
    RISKPORTAL_S3_SECRET_KEY: ${RISKPORTAL_S3_SECRET_KEY:-}
    RISKPORTAL_OIDC_ISSUER: ${RISKPORTAL_OIDC_ISSUER:-}
    RISKPORTAL_OIDC_CLIENT_ID: ${RISKPORTAL_OIDC_CLIENT_ID:-}
    RISKPORTAL_OIDC_CLIENT_SECRET: ${RISKPORTAL_OIDC_CLIENT_SECRET:-}
    RISKPORTAL_OIDC_GROUPS_CLAIM: ${RISKPORTAL_OIDC_GROUPS_CLAIM:-}
    RISKPORTAL_OIDC_SCOPES: ${RISKPORTAL_OIDC_SCOPES:-}
    RISKPORTAL_ALIVE_FILE: /tmp/alive
  volumes:
    - files:/data
    - cache:/cache
  depends_on:
    migrate: {condition: service_completed_successfully}
    redis: {condition: service_healthy}

x-touches-a-file: &touches-a-file
  test: ["CMD-SHELL", "find \"$$RISKPORTAL_ALIVE_FILE\" -mmin -1 | grep -q ."]
  interval: 20s
  start_period: 60s

services:
  migrate:
    <<: *riskportal
    command: [riskportal, migrate]
    restart: "no"
    volumes:
      - files:/data
      - ./backups:/backups
    depends_on:
      database-role: {condition: service_completed_successfully}

  web:
    <<: *riskportal
    command: [riskportal, serve, --bind, "0.0.0.0:8000"]
    ports: ["127.0.0.1:8000:8000"]
    healthcheck:
      test: [CMD, python, -c, "import http.client as h; c = h.HTTPConnection('127.0.0.1:8000', timeout=8); c.request('GET', '/ready'); exit(c.getresponse().status != 200)"]
      interval: 20s
      timeout: 10s
      start_period: 60s

  # docker compose up --detach --scale compute=4
  compute:
    <<: *riskportal
    command: [riskportal, worker, compute]
    cpu_shares: 128 # pages and alerts go first
    stop_grace_period: 2m
    healthcheck: *touches-a-file

  light:
    <<: *riskportal
    command: [riskportal, worker, light, --processes, "2"]
    stop_grace_period: 1m
    healthcheck: *touches-a-file

  beat:
    <<: *riskportal
    command: [riskportal, beat]
    healthcheck: *touches-a-file

  postgres:
    image: postgres:15-bookworm
    logging: *logging
    restart: unless-stopped
    environment:
      POSTGRES_USER: riskportal
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?Set it in .env}
    volumes: ["postgres:/var/lib/postgresql/data", "postgres-socket:/var/run/postgresql"]
    healthcheck:
      test: [CMD, pg_isready, --host, 127.0.0.1, --username, riskportal]
      interval: 5s
      retries: 12

  # The superuser is reached only through the socket, which no service of Riskportal's has.
  database-role:
    image: postgres:15-bookworm
    logging: *logging
    command: [psql, --no-psqlrc, --quiet, --file, /deploy/database-role.sql]
    restart: "no"
    network_mode: none
    environment:
      PGUSER: riskportal
      PGDATABASE: riskportal
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?Set it in .env}
    volumes: ["./deploy:/deploy:ro", "postgres-socket:/var/run/postgresql"]
    depends_on:
      postgres: {condition: service_healthy}

  redis:
    image: redis:7-bookworm
    restart: unless-stopped
    command: [redis-server, --appendonly, "yes", --maxmemory-policy, noeviction, --requirepass, "${REDIS_PASSWORD:?Set it in .env}"]
    environment:
      REDISCLI_AUTH: ${REDIS_PASSWORD:?Set it in .env}
    volumes: ["redis:/data"]
    healthcheck:
      test: ["CMD-SHELL", "redis-cli ping | grep -q PONG"]
      interval: 5s
      retries: 12

  # It shows every mail, password links included, to whoever reaches its port.
  mail:
    image: axllent/mailpit:v1.21
    restart: unless-stopped
    ports: ["127.0.0.1:8025:8025"]
    healthcheck:
      test: [CMD, /mailpit, readyz]
      interval: 15s

volumes:
  files:
  cache:
  postgres:
  postgres-socket:
  redis:
