# PostgreSQL, a server and workers. README.md beside this file says how to start them.

x-skerry: &skerry
  image: skerry
  pull_policy: never
  restart: unless-stopped
  init: true
  read_only: true
  tmpfs: ["/tmp:exec,mode=1777"]  # a program that is sent runs from there
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]

services:
  database:
    image: postgres:17
    restart: unless-stopped
    environment:
      POSTGRES_USER: skerry
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?set it in .env}
    volumes: ["database:/var/lib/postgresql/data"]
    networks: [storage]
    healthcheck:
      test: [CMD, pg_isready, --host, 127.0.0.1, --username, skerry]
      interval: 5s
      retries: 20

  server:
    <<: *skerry
    build: { context: .., dockerfile: deploy/Dockerfile }
    # No TLS here: the port is published on loopback only, for nginx to put TLS in front.
    command:
      - server
      - --db=postgresql://skerry@database/skerry
      - --host=0.0.0.0
      - --insecure
      - --public-url=${SKERRY_PUBLIC_URL:-ws://127.0.0.1:8765}
      - --log-format=json
    environment:
      PGPASSWORD: ${POSTGRES_PASSWORD:?set it in .env}
      SKERRY_ADMIN_TOKEN: ${SKERRY_ADMIN_TOKEN:?set it in .env}
      SKERRY_WORKER_TOKEN: ${SKERRY_WORKER_TOKEN:?set it in .env}
      SKERRY_VIEWER_TOKEN: ${SKERRY_VIEWER_TOKEN:?set it in .env}
    # Not the workers' cache: compiled code is run, and theirs may be written by sent code.
    volumes: ["server-kernels:/var/cache/skerry"]
    ports: ["127.0.0.1:8765:8765"]
    networks: [storage, grid]
    ulimits: { nofile: 16384 }
    depends_on:
      database: { condition: service_healthy }
    healthcheck:
      test:
        - CMD
        - python
        - -c
        - import urllib.request as u; u.urlopen("http://127.0.0.1:8765/health", timeout=5)
      interval: 10s
      start_period: 30s

  worker:
    <<: *skerry
    command: worker ws://server:8765 --cores 1 --log-format json ${SKERRY_WORKER_OPTIONS:-}
    environment:
      SKERRY_WORKER_TOKEN: ${SKERRY_WORKER_TOKEN:?set it in .env}
    volumes: ["worker-kernels:/var/cache/skerry"]
    networks: [grid]
    stop_grace_period: 30s
    deploy: { replicas: 2 }
    depends_on:
      server: { condition: service_healthy }

networks:
  storage: { internal: true }
  grid:

volumes:
  database:
  server-kernels:
  worker-kernels:
