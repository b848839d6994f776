# deploy/make-env.sh && docker compose --profile simulator up --build
# For a fleet of your own, set HELIOWATCH_FLEET in .env to its file and leave out the profile.

x-heliowatch: &heliowatch
  image: heliowatch:0.1.0
  pull_policy: never  # `worker` builds it; two services that build one tag at once can fail
  restart: unless-stopped
  init: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]

# Settings come from .env. An empty one counts as unset.
x-kafka: &kafka
  HELIOWATCH_KAFKA: ${HELIOWATCH_KAFKA:-kafka:19092}
  HELIOWATCH_KAFKA_PREFIX: ${HELIOWATCH_KAFKA_PREFIX:-}
  HELIOWATCH_KAFKA_PARTITIONS: ${HELIOWATCH_KAFKA_PARTITIONS:-}
  HELIOWATCH_KAFKA_REPLICATION: ${HELIOWATCH_KAFKA_REPLICATION:-}
  HELIOWATCH_KAFKA_COMPRESSION: ${HELIOWATCH_KAFKA_COMPRESSION:-}
  HELIOWATCH_KAFKA_TLS: ${HELIOWATCH_KAFKA_TLS:-}
  HELIOWATCH_KAFKA_CA_FILE: ${HELIOWATCH_KAFKA_CA_FILE:-}
  HELIOWATCH_KAFKA_CERT_FILE: ${HELIOWATCH_KAFKA_CERT_FILE:-}
  HELIOWATCH_KAFKA_KEY_FILE: ${HELIOWATCH_KAFKA_KEY_FILE:-}
  HELIOWATCH_KAFKA_USERNAME: ${HELIOWATCH_KAFKA_USERNAME:-}
  HELIOWATCH_KAFKA_PASSWORD: ${HELIOWATCH_KAFKA_PASSWORD:-}
  HELIOWATCH_KAFKA_SASL_MECHANISM: ${HELIOWATCH_KAFKA_SASL_MECHANISM:-}

x-shared: &shared
  HELIOWATCH_TOKEN: ${HELIOWATCH_TOKEN:?run deploy/make-env.sh first}
  HELIOWATCH_PUBLIC_URL: ${HELIOWATCH_PUBLIC_URL:-http://127.0.0.1:8765}
  HELIOWATCH_READ_TOKEN: ${HELIOWATCH_READ_TOKEN:-}
  HELIOWATCH_CLOCK: ${HELIOWATCH_CLOCK:-}
  HELIOWATCH_DEBUG: ${HELIOWATCH_DEBUG:-}
  HTTPS_PROXY: ${HTTPS_PROXY:-}
  NO_PROXY: ${NO_PROXY:-}

x-influxdb: &influxdb
  HELIOWATCH_INFLUX_URL: ${HELIOWATCH_INFLUX_URL:-http://influxdb:8086}
  HELIOWATCH_INFLUX_BUCKET: ${HELIOWATCH_INFLUX_BUCKET:-heliowatch}
  HELIOWATCH_INFLUX_TOKEN: ${HELIOWATCH_INFLUX_TOKEN:?run deploy/make-env.sh first}

x-fleet: &fleet ${HELIOWATCH_FLEET:-./deploy/simulated-fleet.yaml}:/etc/heliowatch/fleet.yaml:ro
x-certificates: &certificates ${HELIOWATCH_CERTIFICATES:-./deploy/certificates}:/etc/heliowatch/certificates:ro

x-probing: &probing {interval: 10s, timeout: 10s, retries: 12, start_period: 30s}

services:
  kafka:
    image: apache/kafka:4.1.1
    restart: unless-stopped
    ports: ["127.0.0.1:9092:9092"]
    environment:
      KAFKA_NODE_ID: 1
      KAFKA_PROCESS_ROLES: broker,controller
      KAFKA_CONTROLLER_QUORUM_VOTERS: 1@localhost:9093
      KAFKA_CONTROLLER_LISTENER_NAMES: CONTROLLER
      KAFKA_LISTENERS: INSIDE://:19092,OUTSIDE://:9092,CONTROLLER://localhost:9093
      KAFKA_ADVERTISED_LISTENERS: INSIDE://kafka:19092,OUTSIDE://127.0.0.1:9092
      KAFKA_LISTENER_SECURITY_PROTOCOL_MAP: INSIDE:PLAINTEXT,OUTSIDE:PLAINTEXT,CONTROLLER:PLAINTEXT
      KAFKA_INTER_BROKER_LISTENER_NAME: INSIDE
      KAFKA_LOG_DIRS: /var/lib/kafka/data
      KAFKA_AUTO_CREATE_TOPICS_ENABLE: "false"
      KAFKA_OFFSETS_TOPIC_REPLICATION_FACTOR: 1
      KAFKA_TRANSACTION_STATE_LOG_REPLICATION_FACTOR: 1
      KAFKA_TRANSACTION_STATE_LOG_MIN_ISR: 1
      KAFKA_GROUP_INITIAL_REBALANCE_DELAY_MS: 0
    volumes: ["kafka:/var/lib/kafka/data"]
    healthcheck:
      <<: *probing
      test: [CMD, /opt/kafka/bin/kafka-cluster.sh, cluster-id, --bootstrap-server, "localhost:19092"]
      interval: 30s

  influxdb:
    image: influxdb:2.7.12
    restart: unless-stopped
    ports: ["127.0.0.1:8086:8086"]
    environment:
      DOCKER_INFLUXDB_INIT_MODE: setup
      DOCKER_INFLUXDB_INIT_USERNAME: admin
      DOCKER_INFLUXDB_INIT_PASSWORD: ${INFLUXDB_PASSWORD:?run deploy/make-env.sh first}
      DOCKER_INFLUXDB_INIT_ADMIN_TOKEN: ${HELIOWATCH_INFLUX_TOKEN:?run deploy/make-env.sh first}
      DOCKER_INFLUXDB_INIT_ORG: ${HELIOWATCH_INFLUX_ORG:-heliowatch}
      DOCKER_INFLUXDB_INIT_BUCKET: ${HELIOWATCH_INFLUX_BUCKET:-heliowatch}
      INFLUXD_REPORTING_DISABLED: "true"
    volumes: ["influxdb:/var/lib/influxdb2", "influxdb-config:/etc/influxdb2"]
    healthcheck:
      <<: *probing
      test: [CMD, influx, ping]

  worker:
    <<: *heliowatch
    build: {context: ., dockerfile: deploy/Dockerfile}
    command: [worker, /etc/heliowatch/fleet.yaml, --host, 0.0.0.0, --port, "8766"]
    deploy: {replicas: 2}
    stop_grace_period: 40s
    environment:
      <<: [*kafka, *shared, *influxdb]
      HELIOWATCH_INFLUX_ORG: ${HELIOWATCH_INFLUX_ORG:-}
      HELIOWATCH_INFLUX_CA_FILE: ${HELIOWATCH_INFLUX_CA_FILE:-}
      HELIOWATCH_ONLY: ${HELIOWATCH_ONLY:-}
      HELIOWATCH_SNAPSHOT_EVERY: ${HELIOWATCH_SNAPSHOT_EVERY:-}
      HELIOWATCH_SOLCAST_KEY: ${HELIOWATCH_SOLCAST_KEY:-}
      HELIOWATCH_SOLCAST_DAILY_REQUESTS: ${HELIOWATCH_SOLCAST_DAILY_REQUESTS:-}
      HELIOWATCH_SOLCAST_URL: ${HELIOWATCH_SOLCAST_URL:-}
      HELIOWATCH_CAMS_EMAIL: ${HELIOWATCH_CAMS_EMAIL:-}
      HELIOWATCH_CAMS_DAILY_REQUESTS: ${HELIOWATCH_CAMS_DAILY_REQUESTS:-}
      HELIOWATCH_CAMS_URL: ${HELIOWATCH_CAMS_URL:-}
      HELIOWATCH_OPEN_METEO_KEY: ${HELIOWATCH_OPEN_METEO_KEY:-}
      HELIOWATCH_OPEN_METEO_DAILY_REQUESTS: ${HELIOWATCH_OPEN_METEO_DAILY_REQUESTS:-}
      HELIOWATCH_OPEN_METEO_URL: ${HELIOWATCH_OPEN_METEO_URL:-}
    volumes: [*fleet, *certificates]
    depends_on:
      kafka: {condition: service_healthy}
    healthcheck:
      <<: *probing
      test: [CMD, python, -c, "import urllib.request as u; u.urlopen('http://127.0.0.1:8766/readyz')"]

  console:
    <<: *heliowatch
    command:
      - serve
      - /etc/heliowatch/fleet.yaml
      - --kafka=${HELIOWATCH_KAFKA:-kafka:19092}
      - --host=0.0.0.0
      - --port=8765
      - --data=/data
    ports: ["127.0.0.1:8765:8765"]
    stop_grace_period: 40s
    environment:  # nothing of InfluxDB or the satellite services, which are the workers' job
      <<: [*kafka, *shared]
      HELIOWATCH_NOTIFY: ${HELIOWATCH_NOTIFY:-}
      HELIOWATCH_NOTIFY_CRITICAL: ${HELIOWATCH_NOTIFY_CRITICAL:-}
      HELIOWATCH_KEEP: ${HELIOWATCH_KEEP:-}
      HELIOWATCH_KEEP_DAILY: ${HELIOWATCH_KEEP_DAILY:-}
      HELIOWATCH_KEEP_REJECTED: ${HELIOWATCH_KEEP_REJECTED:-}
      HELIOWATCH_MAX_BACKLOG: ${HELIOWATCH_MAX_BACKLOG:-}
    volumes: [*fleet, *certificates, "console:/data"]  # a new volume takes the owner of the image's /data
    depends_on:
      kafka: {condition: service_healthy}
      worker: {condition: service_started}
    healthcheck:
      <<: *probing
      test: [CMD, python, -c, "import urllib.request as u; u.urlopen('http://127.0.0.1:8765/readyz')"]

  simulator:
    <<: *heliowatch
    profiles: [simulator]
    command:
      - simulate
      - --to=kafka://${HELIOWATCH_KAFKA:-kafka:19092}
      - --real-time
      - --fault=stuck,site=1,sensor=ghi,onset=10min,until=20h,size=412.5
      - --fault=silent,site=2,onset=15min,until=20h
      - --fault=dead,site=3,sensor=poa,onset=5min,until=20h
    environment: *kafka
    volumes: [*certificates]
    depends_on:
      kafka: {condition: service_healthy}
      worker: {condition: service_started}

  prometheus:
    image: prom/prometheus:v3.5.0
    restart: unless-stopped
    ports: ["127.0.0.1:9090:9090"]
    environment:
      HELIOWATCH_TOKEN: ${HELIOWATCH_TOKEN:?run deploy/make-env.sh first}
    # Prometheus reads a secret only from a file.
    entrypoint: [/bin/sh, -c]
    command:
      - >-
        printenv HELIOWATCH_TOKEN >/tmp/heliowatch-token &&
        exec prometheus --config.file=/etc/prometheus/prometheus.yml --storage.tsdb.path=/prometheus
    volumes: ["./deploy/prometheus:/etc/prometheus:ro", "prometheus:/prometheus"]
    healthcheck:
      <<: *probing
      test: [CMD, wget, -q, --spider, "http://127.0.0.1:9090/-/ready"]

  alertmanager:
    image: prom/alertmanager:v0.28.1
    restart: unless-stopped
    ports: ["127.0.0.1:9093:9093"]
    command: [--config.file=/etc/alertmanager/alertmanager.yml, --storage.path=/alertmanager, --cluster.listen-address=]
    volumes: ["./deploy/alertmanager:/etc/alertmanager:ro", "alertmanager:/alertmanager"]
    healthcheck:
      <<: *probing
      test: [CMD, wget, -q, --spider, "http://127.0.0.1:9093/-/ready"]

  grafana:
    image: grafana/grafana:12.3.0
    restart: unless-stopped
    ports: ["127.0.0.1:3000:3000"]
    environment:
      GF_SECURITY_ADMIN_PASSWORD: ${GRAFANA_PASSWORD:?run deploy/make-env.sh first}
      GF_ANALYTICS_REPORTING_ENABLED: "false"
      GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH: /etc/grafana/dashboards/fleet.json
      <<: *influxdb
    volumes:
      - ./grafana/provisioning:/etc/grafana/provisioning:ro
      - ./grafana/dashboards:/etc/grafana/dashboards:ro
      - grafana:/var/lib/grafana
    healthcheck:
      <<: *probing
      test: [CMD, wget, -q, --spider, "http://127.0.0.1:3000/api/health"]

volumes:
  console:
  kafka:
  influxdb:
  influxdb-config:
  prometheus:
  alertmanager:
  grafana:
