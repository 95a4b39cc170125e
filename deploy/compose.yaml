# The whole system on one machine, fed by the simulators. See docs/deployment.md.
#
#   docker compose -f deploy/compose.yaml up --build -d
name: crowdshift

x-service: &service
  restart: unless-stopped
  logging: { driver: local } # This driver rotates its files.

x-crowdshift: &crowdshift
  <<: *service
  build: { context: .., dockerfile: deploy/Dockerfile }
  init: true
  cap_drop: [ALL]

x-on-kafka: &on-kafka
  <<: *crowdshift
  environment:
    CROWDSHIFT_BROKER: kafka:19092
    # Containers listen on 0.0.0.0, so a page shows examples and takes changes only with a login.
    # For that, add CROWDSHIFT_TOKEN here, set to a secret.
  depends_on:
    kafka: { condition: service_healthy }

services:
  kafka:
    <<: *service
    image: apache/kafka:4.1.1
    environment:
      KAFKA_NODE_ID: "1"
      KAFKA_PROCESS_ROLES: broker,controller
      KAFKA_LISTENERS: INSIDE://0.0.0.0:19092,HOST://0.0.0.0:9092,CONTROLLER://127.0.0.1:19093
      KAFKA_ADVERTISED_LISTENERS: INSIDE://kafka:19092,HOST://127.0.0.1:9092
      KAFKA_LISTENER_SECURITY_PROTOCOL_MAP: INSIDE:PLAINTEXT,HOST:PLAINTEXT,CONTROLLER:PLAINTEXT
      KAFKA_INTER_BROKER_LISTENER_NAME: INSIDE
      KAFKA_CONTROLLER_LISTENER_NAMES: CONTROLLER
      KAFKA_CONTROLLER_QUORUM_VOTERS: 1@127.0.0.1:19093
      KAFKA_LOG_DIRS: /var/lib/kafka/data
      KAFKA_AUTO_CREATE_TOPICS_ENABLE: "false"
      KAFKA_GROUP_INITIAL_REBALANCE_DELAY_MS: "0"
      KAFKA_OFFSETS_TOPIC_NUM_PARTITIONS: "1"
      KAFKA_OFFSETS_TOPIC_REPLICATION_FACTOR: "1"
      KAFKA_TRANSACTION_STATE_LOG_REPLICATION_FACTOR: "1"
      KAFKA_TRANSACTION_STATE_LOG_MIN_ISR: "1"
    ports: ["127.0.0.1:9092:9092"]
    volumes: ["kafka:/var/lib/kafka/data"]
    healthcheck:
      test: [CMD, bash, -c, "</dev/tcp/127.0.0.1/19092"]
      interval: 5s
      retries: 24

  simulators:
    <<: *on-kafka
    command: [produce, "simulate:demo"]
    healthcheck: { disable: true } # It serves nothing.

  worker:
    <<: *on-kafka
    # The simulators keep making new keys. For a feed of your own, remove the expiry.
    command: [worker, --expire-after-days, "0.05"]
    deploy: { replicas: 2 }
    # A free port for each replica: docker compose port --index 1 worker 8750
    ports: ["127.0.0.1::8750"]
    stop_grace_period: 60s

  prometheus:
    <<: *service
    image: prom/prometheus:v3.5.0
    command:
      - --config.file=/etc/prometheus/prometheus.yml
      - --storage.tsdb.path=/prometheus
      - --storage.tsdb.retention.size=2GB
      - --web.listen-address=0.0.0.0:9090
      - --web.external-url=http://127.0.0.1:9090
    ports: ["127.0.0.1:9090:9090"]
    volumes:
      - ./prometheus.compose.yml:/etc/prometheus/prometheus.yml:ro
      - ./rules.yml:/etc/prometheus/rules.yml:ro
      - prometheus:/prometheus

  alertmanager:
    <<: *service
    image: prom/alertmanager:v0.28.1
    command:
      - --config.file=/etc/alertmanager/alertmanager.yml
      - --storage.path=/alertmanager
      - --web.listen-address=0.0.0.0:9093
      - --web.external-url=http://127.0.0.1:9093
      - --cluster.listen-address=
    ports: ["127.0.0.1:9093:9093"]
    volumes:
      - ./alertmanager.yml:/etc/alertmanager/alertmanager.yml:ro
      # It remembers here what it has sent.
      - alertmanager:/alertmanager
    secrets: [slack-url]

  grafana:
    <<: *service
    image: grafana/grafana:11.6.16
    # Anyone on this machine may look, and there is no account.
    environment:
      GF_SECURITY_DISABLE_INITIAL_ADMIN_CREATION: "true"
      GF_AUTH_ANONYMOUS_ENABLED: "true"
      GF_AUTH_ANONYMOUS_ORG_ROLE: Viewer
      GF_AUTH_BASIC_ENABLED: "false"
      GF_AUTH_DISABLE_LOGIN_FORM: "true"
      GF_ANALYTICS_REPORTING_ENABLED: "false"
      GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH: /var/lib/grafana/dashboards/overview.json
    ports: ["127.0.0.1:3000:3000"]
    volumes:
      - ./grafana/provisioning:/etc/grafana/provisioning:ro
      - ../dashboards/json:/var/lib/grafana/dashboards:ro

secrets:
  # A file with the address of a Slack incoming webhook. With none, alerts are shown but not sent.
  slack-url:
    file: ${SLACK_URL_FILE:-/dev/null}

volumes:
  kafka:
  prometheus:
  alertmanager:
