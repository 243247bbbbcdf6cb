"""Runs the cable's service between virtual ports, and prints who got which address.

`test_cable.py` starts it in a network namespace of its own, which holds only those ports.
"""

import contextlib
import json
import re
import select
import shlex
import socket
import struct
import subprocess
import sys
import time
from pathlib import Path

MONITOR, OTHER_MONITOR, PHONE = "00:09:fb:12:34:56", "00:09:fb:12:34:57", "02:00:00:00:00:01"
BOOTP, DISCOVER, INFORM = b"", b"\x35\1\1", b"\x35\1\x08"
# It wants to keep the address that a hospital gave it, which an authoritative server would refuse.
REQUEST = b"\x35\1\3\x32\4" + socket.inet_aton("10.9.0.7")
# As NetworkManager starts it for the unit's Wi-Fi. --no-ping only saves time.
WIFI_SERVER = (
    "/usr/sbin/dnsmasq --conf-file=/dev/null --bind-interfaces --except-interface=lo --leasefile-ro --no-ping"
    " --listen-address=10.42.0.1 --dhcp-range=10.42.0.10,10.42.0.10,60m"
)


def commands(service, key):
    return [shlex.split(line) for line in re.findall(f"^{key}=-?(.*)", service.replace("\\\n", ""), re.M)]


@contextlib.contextmanager
def server(command):
    # Otherwise it changes to a user that the namespace does not have.
    with subprocess.Popen([*command, "--no-daemon"], stderr=subprocess.PIPE, text=True) as process:
        try:
            assert any("DHCP, " in line for line in process.stderr), "dnsmasq did not start"
            yield
        finally:
            process.terminate()


def request(mac, options):
    hardware = bytes.fromhex(mac.replace(":", ""))
    own = socket.inet_aton("192.168.243.9" if options == INFORM else "0.0.0.0")
    body = struct.pack(">4BI4x4s12x208s", 1, 1, 6, 0, 7, own, hardware)
    body += (b"\x63\x82\x53\x63" + options + b"\xff").ljust(64, b"\0")
    header = struct.pack(">BxH4xBB2x4s4s", 0x45, 28 + len(body), 64, 17, bytes(4), b"\xff" * 4)
    checksum = -sum(struct.unpack(">10H", header)) % 0xFFFF
    packet = header[:10] + checksum.to_bytes(2) + header[12:] + struct.pack(">4H", 68, 67, 8 + len(body), 0)
    return b"\xff" * 6 + hardware + b"\x08\0" + packet + body


def offered(port, mac, *kinds, wait_s=5.0):
    """The address in the first answer that reaches the far end of that port's cable."""
    with socket.socket(socket.AF_PACKET, socket.SOCK_RAW, socket.htons(0x0800)) as far_end:
        far_end.bind((f"{port}far", 0))
        end_s = time.monotonic() + wait_s
        while time.monotonic() < end_s:
            for options in kinds:
                far_end.send(request(mac, options))
            while select.select([far_end], [], [], 0.1)[0]:
                if (frame := far_end.recv(2000))[34:36] == (67).to_bytes(2):
                    return socket.inet_ntoa(frame[58:62])
    return None


def ip(words):
    return subprocess.check_output(["ip", *words.split()], text=True)


def main(service):
    every_way = BOOTP, DISCOVER, REQUEST, INFORM
    rules = ip("rule")
    # The unit boots with no monitor on its cable.
    ip("link set eth0far down")
    for command in commands(service, "ExecStartPre"):
        subprocess.run(command, check=True)
    with server(WIFI_SERVER.split()), server(*commands(service, "ExecStart")):
        ip("link set eth0far up")
        # Where an inform would be answered, so that an answer needs no ARP and would be seen.
        ip(f"neighbour add 192.168.243.9 lladdr {OTHER_MONITOR} dev eth0")
        seen = {
            "monitor by BOOTP": offered("eth0", MONITOR, BOOTP),
            "monitor by DHCP": offered("eth0", MONITOR, DISCOVER),
            "another monitor": offered("eth0", OTHER_MONITOR, *every_way, wait_s=0.4),
            "monitor on the hospital's port": offered("eth1", MONITOR, *every_way, wait_s=0.4),
            "phone": offered("wlan0", PHONE, DISCOVER),
        }
    for command in commands(service, "ExecStopPost"):
        subprocess.run(command, check=True)
    seen["left behind"] = ip("-4 address show dev eth0") + ip("rule").replace(rules, "")
    print(json.dumps(seen))


if __name__ == "__main__":
    main(Path(sys.argv[1]).read_text())
