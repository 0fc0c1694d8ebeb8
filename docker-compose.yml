# Five storage nodes and two coordinators behind haproxy, on 127.0.0.1:6379 (RESP) and :7379 (HTTP).
# docs/deploy.md lists the variables.

x-shoal: &shoal
  build:
    context: .
    dockerfile: deploy/Dockerfile
    args:
      GO_IMAGE: ${GO_IMAGE:-golang:1.26}
  restart: unless-stopped
  stop_grace_period: 30s
  cap_drop: [ALL]
  healthcheck:
    test: [CMD, /shoal, ready, --http, "127.0.0.1:7379"]
    interval: 2s
    timeout: 5s
    retries: 5
    start_period: 60s

x-member: &member
  SHOAL_PEER: 0.0.0.0:16379
  SHOAL_JOIN: storage1:16379,storage2:16379,storage3:16379,storage4:16379,storage5:16379
  SHOAL_MEMORY: ${SHOAL_MEMORY:-512MiB}
  SHOAL_PASSWORD: ${SHOAL_PASSWORD:-}
  SHOAL_CLUSTER_SECRET: ${SHOAL_CLUSTER_SECRET:-}
  # These two are set only during a rotation: see docs/security.md.
  SHOAL_EXTRA_PASSWORD: ${SHOAL_EXTRA_PASSWORD:-}
  SHOAL_EXTRA_CLUSTER_SECRET: ${SHOAL_EXTRA_CLUSTER_SECRET:-}
  # Lets the password and the secret be empty. Only haproxy's ports leave the compose network, and only to loopback.
  SHOAL_INSECURE: "true"

x-storage: &storage
  <<: *member
  SHOAL_ROLE: storage
  SHOAL_EXPECT: "5"
  SHOAL_SHARDS: "10"
  SHOAL_REPLICAS: "3"

x-coordinator: &coordinator
  <<: *member
  SHOAL_ROLE: coordinator

services:
  storage1:
    <<: *shoal
    environment:
      <<: *storage
      SHOAL_NAME: storage1
      SHOAL_ADVERTISE: storage1:16379
    volumes: ["storage1:/data"]

  storage2:
    <<: *shoal
    environment:
      <<: *storage
      SHOAL_NAME: storage2
      SHOAL_ADVERTISE: storage2:16379
    volumes: ["storage2:/data"]

  storage3:
    <<: *shoal
    environment:
      <<: *storage
      SHOAL_NAME: storage3
      SHOAL_ADVERTISE: storage3:16379
    volumes: ["storage3:/data"]

  storage4:
    <<: *shoal
    environment:
      <<: *storage
      SHOAL_NAME: storage4
      SHOAL_ADVERTISE: storage4:16379
    volumes: ["storage4:/data"]

  storage5:
    <<: *shoal
    environment:
      <<: *storage
      SHOAL_NAME: storage5
      SHOAL_ADVERTISE: storage5:16379
    volumes: ["storage5:/data"]

  coordinator1:
    <<: *shoal
    environment:
      <<: *coordinator
      SHOAL_NAME: coordinator1
      SHOAL_ADVERTISE: coordinator1:16379

  coordinator2:
    <<: *shoal
    environment:
      <<: *coordinator
      SHOAL_NAME: coordinator2
      SHOAL_ADVERTISE: coordinator2:16379

  haproxy:
    image: ${HAPROXY_IMAGE:-haproxy:3.2-alpine}
    command: [haproxy, -db, -f, /usr/local/etc/haproxy/haproxy.cfg]
    restart: unless-stopped
    # haproxy's usual signal waits for every client to leave, and pooled connections never do.
    stop_signal: SIGTERM
    environment:
      RESP_BIND: 0.0.0.0:6379
      HTTP_BIND: 0.0.0.0:7379
      HEALTH_BIND: 127.0.0.1:8404
      COORDINATOR1: coordinator1:6379
      COORDINATOR2: coordinator2:6379
      COORDINATOR1_HTTP: coordinator1:7379
      COORDINATOR2_HTTP: coordinator2:7379
    volumes: ["./deploy/haproxy.cfg:/usr/local/etc/haproxy/haproxy.cfg:ro"]
    ports: ["127.0.0.1:${SHOAL_PORT:-6379}:6379", "127.0.0.1:${SHOAL_HTTP_PORT:-7379}:7379"]
    depends_on:
      coordinator1: {condition: service_healthy}
      coordinator2: {condition: service_healthy}
    healthcheck:
      test: [CMD, wget, -q, -O, /dev/null, "http://127.0.0.1:8404/readyz"]
      interval: 2s
      timeout: 5s
      retries: 5
      start_period: 10s

volumes:
  storage1:
  storage2:
  storage3:
  storage4:
  storage5:
