#!/bin/sh
# Runs once, when InfluxDB is set up. Anyone who sees a dashboard can send queries as this user, so it may only read.
set -e
influx v1 auth create --org "$DOCKER_INFLUXDB_INIT_ORG" --read-bucket "$DOCKER_INFLUXDB_INIT_BUCKET_ID" \
  --username grafana --password "$INFLUX_READER_PASSWORD" >/dev/null
