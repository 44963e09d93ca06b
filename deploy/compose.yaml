# One machine: ./make-secrets, edit site/site.toml, then `docker compose up --detach --build`.

x-server: &server
  restart: unless-stopped
  security_opt: ["no-new-privileges:true"]
  logging:
    driver: local

# The health check is the image's. A service waits only for the bus: it rides out a broker or a database that is away.
x-gasline: &gasline
  <<: *server
  build:
    context: ..
    dockerfile: deploy/Dockerfile
  environment:
    NATS_PASSWORD: ${NATS_PASSWORD:?run ./make-secrets}
    INFLUX_TOKEN: ${INFLUX_TOKEN:?run ./make-secrets}
    MQTT_PASSWORD: ${MQTT_PASSWORD:?run ./make-secrets}
    CONSOLE_PASSWORD: ${CONSOLE_PASSWORD:?run ./make-secrets}
  init: true
  read_only: true
  cap_drop: [ALL]
  tmpfs: [/tmp]
  volumes:
    # The folder, not the file: an editor replaces a file, and a mount would keep the old one.
    - ./site:/etc/gasline:ro
    - gasline:/var/lib/gasline
  depends_on:
    nats:
      condition: service_healthy

services:
  ingest:
    <<: *gasline
    command: [ingest, /etc/gasline/site.toml, --name, ingest-1, --listen, "0.0.0.0:8480"]

  compute:
    <<: *gasline
    command: [compute, /etc/gasline/site.toml, --name, compute-1, --listen, "0.0.0.0:8480"]

  alerts:
    <<: *gasline
    command: [alerts, /etc/gasline/site.toml, --name, alerts-1, --listen, "0.0.0.0:8480"]

  console:
    <<: *gasline
    command: [console, /etc/gasline/site.toml, --name, console-1]
    ports: ["${WEB_ADDRESS:-127.0.0.1}:8480:8480"]

  nats:
    <<: *server
    image: nats:2.15.1-alpine
    command: [--config, /etc/nats/gasline.conf]
    environment:
      NATS_PASSWORD: ${NATS_PASSWORD:?run ./make-secrets}
    volumes:
      - ./nats/nats.conf:/etc/nats/gasline.conf:ro
      - nats:/data
    healthcheck:
      test: [CMD, wget, -q, -O, /dev/null, "http://127.0.0.1:8222/healthz"]
      interval: 5s
      start_period: 5m

  mosquitto:
    <<: *server
    image: eclipse-mosquitto:2.0.22
    # The password file is made from the environment at every start. The broker then gives up root by itself.
    command:
      - sh
      - -ec
      - |
        rm -f /mosquitto/config/passwords
        mosquitto_passwd -b -c /mosquitto/config/passwords gasline "$$MQTT_PASSWORD"
        mosquitto_passwd -b /mosquitto/config/passwords gateway "$$MQTT_GATEWAY_PASSWORD"
        chown mosquitto:mosquitto /mosquitto/config/passwords /mosquitto/data
        exec mosquitto -c /mosquitto/config/mosquitto.conf
    environment:
      MQTT_PASSWORD: ${MQTT_PASSWORD:?run ./make-secrets}
      MQTT_GATEWAY_PASSWORD: ${MQTT_GATEWAY_PASSWORD:?run ./make-secrets}
    ports: ["${MQTT_ADDRESS:-127.0.0.1}:1883:1883"]
    volumes:
      - ./mosquitto/mosquitto.conf:/mosquitto/config/mosquitto.conf:ro
      - mosquitto:/mosquitto/data
    healthcheck:
      test: [CMD-SHELL, 'mosquitto_sub -h 127.0.0.1 -u gasline -P "$$MQTT_PASSWORD" -t health -E -W 3']
      interval: 30s

  influxdb:
    <<: *server
    image: influxdb:2.7.12
    environment:
      DOCKER_INFLUXDB_INIT_MODE: setup
      DOCKER_INFLUXDB_INIT_ORG: gasline
      DOCKER_INFLUXDB_INIT_BUCKET: gasline
      DOCKER_INFLUXDB_INIT_USERNAME: admin
      DOCKER_INFLUXDB_INIT_PASSWORD: ${INFLUX_PASSWORD:?run ./make-secrets}
      DOCKER_INFLUXDB_INIT_ADMIN_TOKEN: ${INFLUX_TOKEN:?run ./make-secrets}
      INFLUX_READER_PASSWORD: ${INFLUX_READER_PASSWORD:?run ./make-secrets}
      INFLUXD_REPORTING_DISABLED: "true"
    ports: ["127.0.0.1:8086:8086"]
    volumes:
      - ./influxdb:/docker-entrypoint-initdb.d:ro
      - influxdb:/var/lib/influxdb2
      - influxdb-config:/etc/influxdb2
    healthcheck:
      test: [CMD, influx, ping]
      interval: 15s
      start_period: 5m

  grafana:
    <<: *server
    image: grafana/grafana:11.6.3
    environment:
      GF_SECURITY_ADMIN_PASSWORD: ${GRAFANA_PASSWORD:?run ./make-secrets}
      GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH: /etc/grafana/gasline-dashboards/fleet.json
      GF_ANALYTICS_REPORTING_ENABLED: "false"
      GF_ANALYTICS_CHECK_FOR_UPDATES: "false"
      INFLUX_URL: http://influxdb:8086
      INFLUX_DATABASE: gasline
      INFLUX_READER: grafana
      INFLUX_READER_PASSWORD: ${INFLUX_READER_PASSWORD:?run ./make-secrets}
    ports: ["${WEB_ADDRESS:-127.0.0.1}:3000:3000"]
    volumes:
      - ./grafana/provisioning/datasources:/etc/grafana/provisioning/datasources:ro
      - ./grafana/provisioning/dashboards:/etc/grafana/provisioning/dashboards:ro
      - ./grafana/dashboards:/etc/grafana/gasline-dashboards:ro
      - grafana:/var/lib/grafana
    healthcheck:
      test: [CMD, wget, -q, -O, /dev/null, "http://127.0.0.1:3000/api/health"]
      interval: 15s
      start_period: 2m

volumes:
  gasline:
  nats:
  mosquitto:
  influxdb:
  influxdb-config:
  grafana:
