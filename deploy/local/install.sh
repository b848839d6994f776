#!/bin/sh
# Installs the Debian packages that stack.py needs and that are missing. No service is started or enabled.
set -eu

missing=""
for pair in java:default-jre-headless mvn:maven influxd:influxdb prometheus:prometheus promtool:prometheus \
    prometheus-alertmanager:prometheus-alertmanager nginx:nginx-light openssl:openssl docker-compose:docker-compose; do
    PATH="$PATH:/usr/sbin" command -v "${pair%%:*}" >/dev/null || missing="$missing ${pair#*:}"
done
[ -n "$missing" ] || exit 0
if [ "$(id -u)" != 0 ]; then
    echo "These Debian packages are missing:$missing. Run $0 as root." >&2
    exit 1
fi

# Debian starts a service when it is installed, unless this script says no.
policy=/usr/sbin/policy-rc.d
if [ ! -e $policy ]; then
    trap 'rm -f $policy' EXIT
    printf '#!/bin/sh\nexit 101\n' >$policy
    chmod +x $policy
fi
apt-get update -qq
# shellcheck disable=SC2086
DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends $missing

for package in $missing; do
    case $package in
    influxdb | prometheus | prometheus-alertmanager | nginx-light)
        service=${package%-light}
        systemctl disable "$service" 2>/dev/null || update-rc.d "$service" disable 2>/dev/null || true
        ;;
    esac
done
