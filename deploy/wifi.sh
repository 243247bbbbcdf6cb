#!/bin/bash
# Gives a unit a Wi-Fi network of its own, on which it serves its page. It has not been tried on a real Pi.
#
# It only writes files, which NetworkManager reads at the next boot, so it never cuts off the shell that runs it.
# With DESTDIR set, they go under that folder: a mounted SD card, for example.
set -euo pipefail
umask 077

readonly ROOT=${DESTDIR-} ADDRESS=10.42.0.1
readonly PROFILE=$ROOT/etc/NetworkManager/system-connections/nicp-page.nmconnection
readonly PAGE_PASSWORD=$ROOT/etc/nicp/page.password
readonly USAGE="usage: sudo $0 NAME [INTERFACE]   set up the network nicp-NAME, on wlan0 by default
       sudo $0 --remove           remove it, and forget both passwords"

fail() { echo "nicp: $1" >&2; exit 2; }

# 79 random bits, with no pair of characters that look alike.
new_password() {
    head -c 1024 /dev/urandom | LC_ALL=C tr -dc a-hjkmnp-z2-9 | sed -E 's/^(.{4})(.{4})(.{4})(.{4}).*/\1-\2-\3-\4\n/'
}

# save FILE MODE: a power cut leaves the old file or the new one.
save() { cat >"$1.new" && chmod "$2" "$1.new" && sync "$1.new" && mv "$1.new" "$1"; }

profile() {
    cat <<PROFILE
[connection]
id=nicp-page
type=wifi
interface-name=$interface
autoconnect-priority=100
autoconnect-retries=0

[wifi]
mode=ap
ssid=nicp-$name
band=bg
channel=6
# In this file 2 turns power saving off, and 1 turns off pmf and WPS.
powersave=2

[wifi-security]
key-mgmt=wpa-psk
proto=rsn;
pairwise=ccmp;
group=ccmp;
pmf=1
wps-method=1
psk=$wifi_password

[ipv4]
method=shared
address1=$ADDRESS/24
# A phone reaches the unit, but not through it to a patient monitor, the hospital or a mobile modem.
routing-rule1=priority 100 from 0.0.0.0/0 iif $interface type prohibit

[ipv6]
method=disabled
PROFILE
}

case "$*" in
    -h | --help) echo "$USAGE"; exit ;;
    --remove) ;;
    "" | -*) fail "$USAGE" ;;
esac
(($# <= 2)) || fail "$USAGE"
[[ $ROOT ]] || ((EUID == 0)) || fail "this changes the system: run it with sudo"
if [[ $1 == --remove ]]; then
    rm -f "$PROFILE" "$PAGE_PASSWORD"
    echo "The network will be gone after the next boot."
    exit
fi

name=$1 interface=${2:-wlan0}
[[ $name =~ ^[A-Za-z0-9._-]{1,27}$ ]] || fail "NAME must be 1 to 27 letters, digits, '.', '_' or '-'"
[[ $interface =~ ^[A-Za-z0-9._-]{1,15}$ ]] || fail "'$interface' is no interface: nmcli device lists them"
[[ $ROOT || -d /sys/class/net/$interface/wireless ]] ||
    fail "$interface is no Wi-Fi adapter of this machine: name one that nmcli device lists"
[[ -d ${PAGE_PASSWORD%/*} ]] || fail "${PAGE_PASSWORD%/*} is missing: run deploy/install.sh first"
[[ -d ${PROFILE%/*} && -e $ROOT/usr/sbin/dnsmasq ]] ||
    fail "this needs NetworkManager and dnsmasq: sudo apt-get install network-manager dnsmasq-base"

wifi_password=$(sed -n 's/^psk=//p' "$PROFILE" 2>/dev/null || true)
wifi_password=${wifi_password:-$(new_password)}
profile | save "$PROFILE" 600
if [[ ! -s $PAGE_PASSWORD ]]; then
    new_password | save "$PAGE_PASSWORD" 640
    chgrp --reference="${PAGE_PASSWORD%/*}" "$PAGE_PASSWORD"
fi

cat <<DONE
Network          nicp-$name
Wi-Fi password   $wifi_password
Page             http://$ADDRESS:8080
Page's password  $(head -n 1 "$PAGE_PASSWORD")

This network has no internet. If a phone asks, choose to stay connected. On Android also turn mobile data off,
or the phone may look for the page there. Set the screen never to lock: a locked phone is no alarm.

The network starts at the next boot, and $interface then joins no other. The unit's config needs this table:

[page]
host = "$ADDRESS"
password_file = "${PAGE_PASSWORD#"$ROOT"}"
allow_plaintext = true
DONE
