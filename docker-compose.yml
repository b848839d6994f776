# deploy/make-env.sh && docker compose --profile simulator up --build
# For a fleet of your own, set HELIOWATCH_FLEET in .env to its file and leave out the profile.

x-heliowatch: &heliowatch
  image: heliowatch:0.1.0
  build: {context: ., dockerfile: deploy/Dockerfile}
  restart: unless-stopped
  init: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]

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
      DOCKER_INFLUXDB_INIT_ORG: heliowatch
      DOCKER_INFLUXDB_INIT_BUCKET: heliowatch
      INFLUXD_REPORTING_DISABLED: "true"
    volumes: ["influxdb:/var/lib/influxdb2", "influxdb-config:/etc/influxdb2"]
    healthcheck:
      <<: *probing
      test: [CMD, influx, ping]

  worker:
    <<: *heliowatch
    command: [worker, /etc/heliowatch/fleet.yaml, --host, 0.0.0.0, --port, "8766"]
    deploy: {replicas: 2}
    stop_grace_period: 40s
    environment:
      HELIOWATCH_KAFKA: kafka:19092
      HELIOWATCH_INFLUX_URL: http://influxdb:8086
      HELIOWATCH_INFLUX_TOKEN: ${HELIOWATCH_INFLUX_TOKEN:?run deploy/make-env.sh first}
      HELIOWATCH_TOKEN: ${HELIOWATCH_TOKEN:?run deploy/make-env.sh first}
      HELIOWATCH_SOLCAST_KEY: ${HELIOWATCH_SOLCAST_KEY:-}
      HELIOWATCH_CAMS_EMAIL: ${HELIOWATCH_CAMS_EMAIL:-}
      HELIOWATCH_OPEN_METEO_KEY: ${HELIOWATCH_OPEN_METEO_KEY:-}
    volumes: ["${HELIOWATCH_FLEET:-./deploy/simulated-fleet.yaml}:/etc/heliowatch/fleet.yaml:ro"]
    depends_on:
      kafka: {condition: service_healthy}
    healthcheck:
      <<: *probing
      test: [CMD, python, -c, "import urllib.request as u; u.urlopen('http://127.0.0.1:8766/readyz')"]

  simulator:
    <<: *heliowatch
    profiles: [simulator]
    command:
      - simulate
      - --to=kafka://kafka:19092
      - --real-time
      - --fault=stuck,site=1,sensor=ghi,onset=10min,until=20h,size=412.5
      - --fault=silent,site=2,onset=15min,until=20h
      - --fault=dead,site=3,sensor=poa,onset=5min,until=20h
    depends_on:
      kafka: {condition: service_healthy}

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
      HELIOWATCH_INFLUX_TOKEN: ${HELIOWATCH_INFLUX_TOKEN:?run deploy/make-env.sh first}
    volumes:
      - ./grafana/provisioning:/etc/grafana/provisioning:ro
      - ./grafana/dashboards:/etc/grafana/dashboards:ro
      - grafana:/var/lib/grafana
    healthcheck:
      <<: *probing
      test: [CMD, wget, -q, --spider, "http://127.0.0.1:3000/api/health"]

volumes:
  kafka:
  influxdb:
  influxdb-config:
  prometheus:
  alertmanager:
  grafana:
