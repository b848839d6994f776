#!/bin/sh
# Writes .env, beside docker-compose.yml, with fresh random secrets. An existing one is left alone.
set -eu
cd "$(dirname "$0")/.."
if [ -e .env ]; then
    echo ".env exists already"
    exit 0
fi
umask 077
for name in HELIOWATCH_TOKEN HELIOWATCH_INFLUX_TOKEN INFLUXDB_PASSWORD GRAFANA_PASSWORD; do
    echo "$name=$(od -An -N24 -tx1 /dev/urandom | tr -d ' \n')"
done >.env
echo "Wrote .env. Grafana's user is admin, and its password is GRAFANA_PASSWORD there."
