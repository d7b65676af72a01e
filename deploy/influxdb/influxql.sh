#!/bin/bash
# Runs once, after InfluxDB's first setup. InfluxQL knows databases, so the bucket is mapped to one.
set -euo pipefail

bucket=$DOCKER_INFLUXDB_INIT_BUCKET_ID org=$DOCKER_INFLUXDB_INIT_ORG
influx v1 dbrp create --org "$org" --bucket-id "$bucket" --db tropostream --rp autogen --default
influx v1 auth create --org "$org" --username tropostream --write-bucket "$bucket" \
    --password "$(cat /run/secrets/influxdb_write_password)"
influx v1 auth create --org "$org" --username grafana --read-bucket "$bucket" \
    --password "$(cat /run/secrets/influxdb_read_password)"
