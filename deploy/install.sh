#!/bin/bash
# Installs, upgrades or removes the unit's and the ward's services on Raspberry Pi OS or Debian. See docs/install.md.
#
# Each version is built in a folder of its own, and one link names the version in use.
# So until that link moves, nothing that runs has been touched.
set -euo pipefail
umask 022
export PATH=/usr/sbin:/usr/bin:/sbin:/bin

CHECKOUT=$(dirname "$(dirname "$(realpath "$0")")")
readonly CHECKOUT PREFIX=/opt/nicp CONFIG=/etc/nicp/config.toml DATA=/var/lib/nicp
readonly CURRENT=$PREFIX/current COMMAND=/usr/local/bin/nicp
readonly UNIT=/etc/systemd/system/nicp.service RULES=/etc/udev/rules.d/70-nicp.rules
readonly WARD_UNIT=/etc/systemd/system/nicp-ward.service WARD_DATA=/var/lib/nicp-ward
# Long enough for the watchdog to end a version that starts but makes no summaries.
readonly TRIAL_S=60
readonly USAGE="usage: sudo $0 [--extras NAME,...]    install, or upgrade keeping config and data
       sudo $0 --uninstall [--purge]  remove; --purge also deletes config and data"

say() { echo "nicp: $*" >&2; }
fail() { say "$1"; exit "$((status = ${2:-1}))"; }
booted() { [[ -d /run/systemd/system ]] && ! systemd-detect-virt --quiet --chroot; }
service_property() { systemctl show --value --property "$1" nicp.service; }

install_packages() {
    local package missing=() wanted=(ca-certificates python3-venv python3-dev gcc libc6-dev libasound2-dev alsa-utils)
    # numpy's 32-bit ARM wheels do not carry their own BLAS.
    [[ $(dpkg --print-architecture) != armhf ]] || wanted+=(libopenblas0-pthread)
    for package in "${wanted[@]}"; do
        [[ $(dpkg-query -Wf '${db:Status-Status}' "$package" 2>/dev/null) == installed ]] || missing+=("$package")
    done
    if ((${#missing[@]})); then
        say "installing ${missing[*]}"
        apt-get update -qq
        DEBIAN_FRONTEND=noninteractive apt-get -o DPkg::Lock::Timeout=300 install -qq \
            --no-install-recommends "${missing[@]}" >/dev/null
    fi
    python3 -c 'import sys; sys.exit(sys.version_info < (3, 11))' ||
        fail "$(python3 -V) is too old: use Raspberry Pi OS or Debian 12 (bookworm) or later"
}

make_user() {
    local group
    getent passwd nicp >/dev/null ||
        useradd --system --user-group --home-dir "$DATA" --no-create-home --shell /usr/sbin/nologin nicp
    for group in dialout spi i2c gpio audio; do
        groupadd --system --force "$group"
        usermod --append --groups "$group" nicp
    done
    [[ -d ${CONFIG%/*} ]] || install -d -m 750 -g nicp "${CONFIG%/*}"
    [[ -d $DATA ]] || install -d -m 700 -o nicp -g nicp "$DATA"
}

build() {
    local extra
    say "building the new version"
    # pip builds in place, which would leave root's files in the checkout and reuse stale ones.
    mkdir "$new/source"
    cp -r "$CHECKOUT"/{pyproject.toml,README.md,LICENSE,edge,hal,simulators} "$new/source"
    cp -r "$CHECKOUT/deploy" "$new"
    echo "$extras" >"$new/extras"
    for extra in ${extras//,/ }; do
        grep -q "^$extra = \[" "$new/source/pyproject.toml" || fail "pyproject.toml has no extra '$extra'" 2
    done
    python3 -m venv "$new"
    # TMPDIR, because /tmp may be a small RAM disk. On a Pi, building numpy would take hours, or fail after them.
    TMPDIR=$new/source "$new/bin/pip" install --quiet --no-cache-dir --disable-pip-version-check \
        --only-binary numpy --constraint "$CHECKOUT/constraints.txt" "$new/source[spi,gpio,sound,ward${extras:+,$extras}]" || {
        [[ $(dpkg --print-architecture) != armhf ]] ||
            say "numpy's makers publish no build for 32-bit ARM: if pip found none, install a 64-bit system"
        return 1
    }
    rm -r "$new/source"
    chmod -R a+rX,go-w "$new"
    runuser -u nicp -- "$new/bin/nicp" run --help >/dev/null
}

accepts_config() {
    runuser -u nicp -- "$1/bin/python" -I - "$CONFIG" <<'PYTHON'
import pathlib, sys
from edge.config.unit import load_config
from edge.errors import InputError
try:
    load_config(pathlib.Path(sys.argv[1]))
except InputError as error:
    sys.exit(f"nicp: {error}")
PYTHON
}

# A power cut leaves the old file or the new one.
replace() { install -D -m 644 "$1" "$2.new" && sync "$2.new" && mv "$2.new" "$2"; }

switch_to() {
    sync --file-system "$1"
    replace "$1/deploy/nicp.service" "$UNIT"
    # An old version that is being put back may have none.
    if [[ -e $1/deploy/nicp-ward.service ]]; then replace "$1/deploy/nicp-ward.service" "$WARD_UNIT"; fi
    replace "$1/deploy/70-nicp.rules" "$RULES"
    ln -sfn "$1" "$CURRENT.new"
    mv -T "$CURRENT.new" "$CURRENT"
    ln -sfn "$CURRENT/bin/nicp" "$COMMAND"
    sync --file-system "$PREFIX"
    booted || return 0
    systemctl daemon-reload
    if udevadm control --reload 2>/dev/null; then
        udevadm trigger --settle --subsystem-match={spidev,i2c-dev,gpio,tty}
    fi
}

survives_trial() {
    local invocation end
    systemctl restart nicp.service || return
    invocation=$(service_property InvocationID) end=$((SECONDS + TRIAL_S))
    say "monitoring again; watching the new version for $TRIAL_S s"
    while ((SECONDS < end)); do
        sleep 1
        systemctl --quiet is-active nicp.service && [[ $(service_property InvocationID) == "$invocation" ]] || return
    done
}

undo() {
    # The terminal may have gone, and a second Ctrl-C must not leave this half done.
    set +e
    trap '' HUP INT TERM PIPE
    if [[ $switched && $old ]]; then
        switch_to "$old"
        [[ -z $was_running ]] || systemctl restart nicp.service
    fi
    [[ $(readlink "$CURRENT") == "$new" ]] || rm -rf "$new"
    say "the installation failed${old:+, and the old version stays in use}: cure the cause above and run this again"
    exit "$status" # not that of pip or apt, whose 2 does not mean bad input
}

install_or_upgrade() {
    [[ -f $CHECKOUT/constraints.txt ]] || fail "run deploy/install.sh from a checkout of the version to install" 2
    old='' switched='' was_running=''
    [[ ! -d $CURRENT ]] || old=$(readlink "$CURRENT")
    [[ -v extras ]] || extras=$(cat "$CURRENT/extras" 2>/dev/null || true)
    mkdir -p "$PREFIX"
    new=$(mktemp -d "$PREFIX/release-XXXXXX")
    trap undo EXIT
    trap 'exit 1' HUP INT TERM PIPE
    install_packages
    make_user
    build
    if [[ -e $CONFIG ]] && ! accepts_config "$new" && [[ $old ]] && accepts_config "$old" 2>/dev/null; then
        fail "the new version refuses a config that the old one accepts"
    fi
    if booted && [[ $(service_property ActiveState) == activ* ]]; then was_running=yes; fi
    switched=yes
    switch_to "$new"
    if [[ -z $old ]] && command -v systemctl >/dev/null; then systemctl --quiet enable nicp.service; fi
    if [[ $was_running ]] && ! survives_trial; then
        journalctl --unit nicp.service --lines 15 --no-pager >&2
        fail "the new version did not keep running"
    fi
    trap - EXIT
    if booted; then systemctl try-restart nicp-ward.service; fi
    find "$PREFIX" -maxdepth 1 -name 'release-*' ! -path "$new" -exec rm -rf {} +

    if [[ $was_running ]]; then
        say "upgraded, and running"
    elif [[ -e $CONFIG ]]; then
        say "installed. To monitor: sudo systemctl start nicp"
    else
        say "installed. Write $CONFIG (see $CURRENT/deploy/examples), try it with nicp check, then: sudo systemctl start nicp"
    fi
}

uninstall() {
    local unit
    for unit in "$UNIT" "$WARD_UNIT"; do
        if [[ -e $unit ]] && command -v systemctl >/dev/null; then
            if booted; then systemctl stop "${unit##*/}"; fi
            systemctl --quiet disable "${unit##*/}"
        fi
    done
    "$CHECKOUT/deploy/cable.sh" --remove >/dev/null
    if [[ $purge ]]; then "$CHECKOUT/deploy/wifi.sh" --remove >/dev/null; fi
    [[ $(readlink "$COMMAND") != "$PREFIX"/* ]] || rm "$COMMAND"
    rm -rf "$PREFIX" "$UNIT" "$WARD_UNIT" "$RULES"
    if [[ $purge ]]; then
        rm -rf "${CONFIG%/*}" "$DATA" "$WARD_DATA" "$UNIT.d" "$WARD_UNIT.d"
        if getent passwd nicp >/dev/null; then userdel nicp; fi
        say "removed, with its config and data"
    else
        say "removed. ${CONFIG%/*}, $DATA and their user are kept: --uninstall --purge deletes them"
    fi
    if booted; then systemctl daemon-reload; fi
}

main() {
    local action=install_or_upgrade
    purge='' status=1
    unset extras
    case "$*" in
        "") ;;
        --extras[\ =]*) extras="$*" extras=${extras#--extras?} ;;
        --uninstall) action=uninstall ;;
        "--uninstall --purge" | "--purge --uninstall") action=uninstall purge=yes ;;
        -h | --help) echo "$USAGE"; return ;;
        *) fail "$USAGE" 2 ;;
    esac
    [[ ${extras-} =~ ^[a-z,]*$ ]] || fail "--extras takes names and commas, as in --extras demo,formats" 2
    ((EUID == 0)) || fail "this changes the system: run it with sudo" 2
    command -v apt-get >/dev/null || fail "this needs Raspberry Pi OS or Debian. Elsewhere: pip install ." 2
    exec 9>/run/nicp-install.lock
    flock --nonblock 9 || fail "another installation is running: wait for it to end"
    cd /
    "$action"
}

main "$@"
