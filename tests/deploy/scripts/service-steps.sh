# shellcheck shell=bash
# Runs inside the machine that check-service.sh boots. It would wreck an installed unit.
source "$(dirname "$0")/steps.sh"
[[ -e /.bootable ]] || fail "run check-service.sh instead"
exec >/dev/ttyS0 2>&1
trap '(($? == 0)) || journalctl -u nicp -u nicp-ward -u mosquitto -u NetworkManager -n 60 --no-pager' EXIT
export HOME=/root

property() { systemctl show --value --property "$1" nicp; }
in_state() { [[ $(property ActiveState) == "$1" ]]; }
runs_again() { in_state active && [[ $(property MainPID) != "$1" ]]; }
logged() { [[ $(journalctl -u nicp --no-pager) == *"$1"* ]]; }

await() {
    local end=$((SECONDS + 600))
    until "$@"; do
        ((SECONDS < end)) || fail "never true: $*"
        sleep 1
    done
}

# manual HEADING [LANGUAGE [PAGE]]: the code under that heading of the manual.
manual() {
    awk -v heading="$1" -v fence='```'"${2:-sh}" '
        /^```$/ { copying = 0 }
        copying { print }
        /^##+ / { found = (substr($0, index($0, " ") + 1) == heading) }
        found && $0 == fence { copying = 1 }' "/src/docs/${3:-install}.md" | grep . || echo false
}

# hears TOPIC PATTERN: whether the next message matches.
hears() {
    mosquitto_sub -h ward.local -p 8885 --cafile ~/ward-keys/ca.crt -u viewer@ward -P "$(<~/ward-keys/viewer.password)" \
        --cert ~/ward-keys/viewer.crt --key ~/ward-keys/viewer.key \
        -t "nicp/bed-4/$1" -C 1 -W 60 | grep -E "$2" | cut -c 1-300
}
estimates() { hears summary '"nicp":[0-9]'; }
phone() { ip netns exec phone "$@"; }
asks_for_login() { [[ $("$@" --silent --location) == *password* ]]; }

step "with no config, it stops once and says why"
await in_state failed
sleep 10
[[ $(property ExecMainStatus) == 2 && $(property NRestarts) == 0 ]]
await logged /etc/nicp/config.toml

step "the broker, as in the manual"
await systemctl --quiet is-active mosquitto
cd /src
eval "$(manual "Set up the broker")"
eval "$(manual "Add a unit")"
cp ca.crt hospital-ca.crt
eval "$(manual "Bridge to a hospital's broker")"
sed -i 's/broker.hospital.example:8883/127.0.0.1:1/' /etc/mosquitto/conf.d/bridge.conf
systemctl restart mosquitto
cat - <(manual "Add a unit" toml) >/etc/nicp/config.toml <<'TOML'
device = "bed-4"
[[source]]
driver = "serial-lines"
port = "/dev/ttyUSB0"
rate_hz = 100
channels = { abp = { column = 1 }, fv_left = { column = 2 } }
TOML

step "the sandbox lets it reach its devices and nothing else"
mkdir /run/systemd/system/nicp.service.d
printf '[Service]\nExecStartPre=/opt/nicp/current/bin/python /src/tests/deploy/scripts/sandbox_probe.py\n' \
    >/run/systemd/system/nicp.service.d/probe.conf
modprobe i2c-stub chip_addr=0x48
# This machine has no such buses, but the sandbox judges a node by its number.
mknod -m 666 /dev/spidev0.0 c 153 0
mkdir -p /dev/snd
mknod -m 660 /dev/snd/pcmC7D0c c 116 248
chgrp audio /dev/snd/pcmC7D0c
mknod -m 666 /dev/gpiochip0 c "$(awk '$2 == "gpiochip" { print $1 }' /proc/devices)" 0
udevadm settle
systemctl daemon-reload
systemctl start nicp
await logged "the sandbox is as it should be"
rm -r /run/systemd/system/nicp.service.d
systemctl daemon-reload

step "an adapter that is plugged in later gives estimates"
pulses 7200 | python3 -c '
import os, sys, time, tty
port, start = os.open("/dev/ttyS1", os.O_WRONLY | os.O_NOCTTY), time.monotonic()
tty.setraw(port)
for number, line in enumerate(sys.stdin.buffer):
    if number % 5 == 0:
        time.sleep(max(start + number / 100 - time.monotonic(), 0))
    os.write(port, line)' &
modprobe ftdi_sio
await estimates
await hears health '"clock_synced":(true|false)'
[[ $(udevadm info /dev/ttyUSB0) == *ID_MM_DEVICE_IGNORE=1* ]]
[[ $(stat -c %U "/proc/$(property MainPID)") == nicp && $(property NRestarts) == 0 ]]

step "it comes back from crashes, more of them than systemd allows by default"
for _ in {1..6}; do
    process=$(property MainPID)
    kill -KILL "$process"
    await runs_again "$process"
done

step "the watchdog ends a hang"
process=$(property MainPID)
kill -STOP "$process"
await runs_again "$process"
await logged "Watchdog timeout"

step "it starts with a full disk"
systemctl stop nicp
cat /dev/zero >/filler 2>/dev/null || true
systemctl start nicp
await estimates
rm /filler

step "an upgrade that crashes after its start is undone"
old=$(readlink /opt/nicp/current)
cp /src/edge/device/watchdog.py /tmp
printf '\nif "NOTIFY_SOCKET" in os.environ:\n    Watchdog.feed = lambda *_: 1 / 0\n' \
    >>/src/edge/device/watchdog.py
exits 1 "did not keep running" /src/deploy/install.sh | tail -n 2
[[ $(echo /opt/nicp/release-*) == "$old" ]]
await estimates

step "a good upgrade takes over"
cp /tmp/watchdog.py /src/edge/device
cd /src
eval "$(manual Install)"
[[ ! -e $old ]]
await estimates

step "a stay is exported, as in the manual"
stay=$(sudo -u nicp nicp stays /var/lib/nicp | grep -oE -m 1 '\b[0-9a-f]{12}\b')
(cd /tmp && eval "$(manual "From a real unit" sh studies | sed -n "s/ ID / $stay /; /^sudo/p")" && nicp analyze stay.zip >/dev/null)

step "the ward's page, as in the manual"
manual "Add a viewer" toml >~/ward-keys/config.toml
eval "$(manual "The ward's page")" <<<"a password for the night"
await asks_for_login curl --cacert ~/ward-keys/ca.crt https://ward.local:8443
systemctl stop nicp-ward

step "a phone on the unit's own Wi-Fi, with simulated radios, reaches its page"
modprobe mac80211_hwsim radios=2
udevadm settle
ip netns add phone
iw phy phy1 set netns name phone
printed=$(eval "$(manual "The unit's own Wi-Fi")")
sed -n '/^\[page\]/,$p' <<<"$printed" >>/etc/nicp/config.toml
# These two stand in for the reboot.
systemctl restart NetworkManager
systemctl restart nicp
wpa_passphrase nicp-ambulance-2 "$(sed -n 's/^Wi-Fi password *//p' <<<"$printed")" >/tmp/phone.conf
phone wpa_supplicant -B -i wlan1 -c /tmp/phone.conf
await phone busybox udhcpc -i wlan1 -n -q -s /bin/true
phone ip address add 10.42.0.2/24 dev wlan1
await asks_for_login phone curl http://10.42.0.1:8080
/opt/nicp/current/deploy/wifi.sh --remove
sed -i '/^\[page\]/,$d' /etc/nicp/config.toml

step "starting and uninstalling, as in the manual"
systemctl stop nicp
eval "$(manual Start)"
process=$(property MainPID)
eval "$(manual Uninstall)"
[[ ! -e /proc/$process && $(property LoadState) == not-found && $(find /var/lib/nicp -name '*.nicp') ]]
step "all steps held"
