#!/bin/bash
# Gives an address to one Philips IntelliVue on a direct Ethernet cable. It has not met a real monitor or Pi.
#
# It only writes files, which take effect at the next boot. With DESTDIR set, they go under that folder.
set -euo pipefail
umask 022

readonly ROOT=${DESTDIR-} NETWORK=192.168.243 NAME=nicp-cable.service
readonly SERVICES=$ROOT/etc/systemd/system UNMANAGED=$ROOT/etc/NetworkManager/conf.d/nicp-cable.conf
readonly USAGE="usage: sudo $0 INTERFACE MAC   serve the monitor with that hardware address, on that port alone
       sudo $0 --remove        stop, and give the port back"

fail() { echo "nicp: $1" >&2; exit 2; }

# A power cut leaves the old file or the new one.
save() { mkdir -p "${1%/*}" && cat >"$1.new" && sync "$1.new" && mv "$1.new" "$1"; }

service() {
    cat <<SERVICE
[Unit]
Description=Address for the IntelliVue on $interface
BindsTo=$device
After=$device

[Service]
ExecStartPre=ip address replace $NETWORK.1/24 dev $interface
ExecStartPre=ip link set dev $interface up
# The monitor reaches the unit, but not through it to any other network.
ExecStartPre=-ip rule add priority 101 iif $interface prohibit
# An IntelliVue asks by BOOTP, which a fixed address serves. Any other machine gets no answer.
ExecStart=/usr/sbin/dnsmasq --keep-in-foreground --conf-file=/dev/null --pid-file= --leasefile-ro --port=0 \\
    --interface=$interface --bind-dynamic --dhcp-range=$NETWORK.0,static,255.255.255.0 \\
    --dhcp-host=$mac,$NETWORK.2,infinite --dhcp-ignore=tag:!known
ExecStopPost=-ip rule delete priority 101 iif $interface prohibit
ExecStopPost=-ip address delete $NETWORK.1/24 dev $interface
Restart=always
RestartSec=5
NoNewPrivileges=yes
ProtectHome=yes
ProtectSystem=strict
SERVICE
}

forget() { rm -f "$SERVICES/$NAME" "$SERVICES"/*.device.wants/"$NAME" "$UNMANAGED"; }

case "$#:${1-}" in
    1:-h | 1:--help) echo "$USAGE"; exit ;;
    1:--remove | 2:[!-]*) ;;
    *) fail "$USAGE" ;;
esac
[[ $ROOT ]] || ((EUID == 0)) || fail "this changes the system: run it with sudo"
if [[ $1 == --remove ]]; then
    if [[ -z $ROOT ]] && systemctl --quiet is-active $NAME 2>/dev/null; then systemctl stop $NAME; fi
    forget
    echo "No address is served now. The port is an ordinary one again after the next boot."
    exit
fi

interface=$1 mac=${2//-/:} device=sys-subsystem-net-devices-$1.device
[[ $interface =~ ^[A-Za-z0-9]{1,15}$ && $(ip link show dev "$interface" 2>&1) == *link/ether* &&
    ! -e /sys/class/net/$interface/wireless ]] ||
    fail "'$interface' is no Ethernet port of this machine: name one that ip link lists, such as eth0"
[[ $mac =~ ^([[:xdigit:]]{2}:){5}[[:xdigit:]]{2}$ ]] ||
    fail "'$2' is no hardware address: give the monitor's own, written like 00:09:fb:12:34:56"
addresses=$(ip -oneline address show dev "$interface" scope global | grep -vF " $NETWORK.1/24 " || true)
[[ -z $addresses ]] || fail "$interface is on another network: unplug it from that, or use a second port"
routes=$(ip -oneline route show root $NETWORK.0/24 2>/dev/null | grep -vF " src $NETWORK.1 " || true)
[[ -z $routes ]] || fail "another network of this unit uses $NETWORK.x: use the monitor's serial port"
[[ -e $ROOT/usr/sbin/dnsmasq ]] || fail "this needs dnsmasq: sudo apt-get install dnsmasq-base"

forget
printf '[device-nicp-cable]\nmatch-device=interface-name:%s\nmanaged=0\n' "$interface" | save "$UNMANAGED"
service | save "$SERVICES/$NAME"
mkdir -p "$SERVICES/$device.wants"
ln -s "../$NAME" "$SERVICES/$device.wants/"

cat <<DONE
From the next boot, $interface is for the monitor $mac alone. Never plug it into a hospital's network.
Reboot the unit and connect the cable. If the monitor does not answer then, restart it. Its source needs:

driver = "intellivue"
port = "udp://$NETWORK.2"
DONE
