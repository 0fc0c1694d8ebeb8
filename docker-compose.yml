# Five storage nodes and two coordinators behind haproxy, on 127.0.0.1:6379 (RESP) and :7379 (HTTP).
# docs/deploy.md lists the variables, and docs/tour.md walks through faults and growth.
#
#   docker compose up -d storage6 storage7                   adds storage nodes, up to storage12
#   docker compose up -d --scale coordinator=3 coordinator   adds coordinators, up to ten
#   docker compose --profile monitoring up -d                adds Prometheus and Grafana

x-shoal: &shoal
  # storage1 builds this image for all. No registry can have a name under .invalid,
  # so not even Compose 1.29, which ignores pull_policy, can fetch another in its place.
  image: shoal.invalid/shoal:local
  pull_policy: never
  restart: unless-stopped
  stop_grace_period: 30s
  cap_drop: [ALL]
  healthcheck:
    test: [CMD, /shoal, ready]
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

# These nodes join the cluster, and never form one.
x-added-storage: &added-storage
  <<: *member
  SHOAL_ROLE: storage

x-coordinator: &coordinator
  <<: *member
  SHOAL_ROLE: coordinator
  SHOAL_IMPORT_DIR: /import

x-import: &import
  - "${SHOAL_IMPORT_DIR:-./docs/sample}:/import:ro"

services:
  storage1:
    <<: *shoal
    build:
      context: .
      dockerfile: deploy/Dockerfile
      args:
        GO_IMAGE: ${GO_IMAGE:-golang:1.26}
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

  storage6:
    <<: *shoal
    profiles: [more]
    environment:
      <<: *added-storage
      SHOAL_NAME: storage6
      SHOAL_ADVERTISE: storage6:16379
    volumes: ["storage6:/data"]

  storage7:
    <<: *shoal
    profiles: [more]
    environment:
      <<: *added-storage
      SHOAL_NAME: storage7
      SHOAL_ADVERTISE: storage7:16379
    volumes: ["storage7:/data"]

  storage8:
    <<: *shoal
    profiles: [more]
    environment:
      <<: *added-storage
      SHOAL_NAME: storage8
      SHOAL_ADVERTISE: storage8:16379
    volumes: ["storage8:/data"]

  storage9:
    <<: *shoal
    profiles: [more]
    environment:
      <<: *added-storage
      SHOAL_NAME: storage9
      SHOAL_ADVERTISE: storage9:16379
    volumes: ["storage9:/data"]

  storage10:
    <<: *shoal
    profiles: [more]
    environment:
      <<: *added-storage
      SHOAL_NAME: storage10
      SHOAL_ADVERTISE: storage10:16379
    volumes: ["storage10:/data"]

  storage11:
    <<: *shoal
    profiles: [more]
    environment:
      <<: *added-storage
      SHOAL_NAME: storage11
      SHOAL_ADVERTISE: storage11:16379
    volumes: ["storage11:/data"]

  storage12:
    <<: *shoal
    profiles: [more]
    environment:
      <<: *added-storage
      SHOAL_NAME: storage12
      SHOAL_ADVERTISE: storage12:16379
    volumes: ["storage12:/data"]

  coordinator1:
    <<: *shoal
    environment:
      <<: *coordinator
      SHOAL_NAME: coordinator1
      SHOAL_ADVERTISE: coordinator1:16379
    volumes: *import

  coordinator2:
    <<: *shoal
    environment:
      <<: *coordinator
      SHOAL_NAME: coordinator2
      SHOAL_ADVERTISE: coordinator2:16379
    volumes: *import

  # This is the service to scale. Each of its containers is named after its host name, and advertises its own address.
  coordinator:
    <<: *shoal
    profiles: [more]
    environment: *coordinator
    volumes: *import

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
      MORE_COORDINATORS: coordinator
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

  prometheus:
    image: ${PROMETHEUS_IMAGE:-prom/prometheus:v3.5.0}
    profiles: [monitoring]
    restart: unless-stopped
    environment:
      SHOAL_PASSWORD: ${SHOAL_PASSWORD:-}
    # Prometheus takes no password from its environment.
    entrypoint: [sh, -c]
    command:
      - >-
        printenv SHOAL_PASSWORD >/tmp/shoal-password &&
        exec prometheus --config.file=/etc/shoal/monitoring/prometheus.yml --storage.tsdb.path=/prometheus
    volumes:
      - "./deploy/alerts.yml:/etc/shoal/alerts.yml:ro"
      - "./deploy/monitoring/prometheus.yml:/etc/shoal/monitoring/prometheus.yml:ro"
      - "prometheus:/prometheus"
    ports: ["127.0.0.1:${PROMETHEUS_PORT:-9090}:9090"]

  grafana:
    image: ${GRAFANA_IMAGE:-grafana/grafana:12.1.0}
    profiles: [monitoring]
    restart: unless-stopped
    environment:
      # Whoever reaches it may look, and nobody may log in.
      GF_AUTH_ANONYMOUS_ENABLED: "true"
      GF_AUTH_DISABLE_LOGIN_FORM: "true"
      GF_AUTH_BASIC_ENABLED: "false"
      GF_SECURITY_DISABLE_INITIAL_ADMIN_CREATION: "true"
      GF_ANALYTICS_REPORTING_ENABLED: "false"
      GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH: /etc/grafana/dashboards/shoal.json
    volumes:
      - "./deploy/monitoring/grafana-datasources.yml:/etc/grafana/provisioning/datasources/shoal.yml:ro"
      - "./deploy/monitoring/grafana-dashboards.yml:/etc/grafana/provisioning/dashboards/shoal.yml:ro"
      - "./deploy/monitoring/dashboard.json:/etc/grafana/dashboards/shoal.json:ro"
    ports: ["127.0.0.1:${GRAFANA_PORT:-3000}:3000"]

volumes:
  storage1:
  storage2:
  storage3:
  storage4:
  storage5:
  storage6:
  storage7:
  storage8:
  storage9:
  storage10:
  storage11:
  storage12:
  prometheus:
