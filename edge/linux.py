"""What Linux says about this machine. Whatever it does not say is None."""

import ctypes
import functools
import glob
import os
import shutil
import time
from pathlib import Path

# Paths are strings here. pathlib interns each part that it parses, and doing so every few seconds makes
# Python rebuild its table of interned strings, a megabyte at a time.
_SYS = "/sys/class"
# The kernel's estimate of the clock's error stays at this, in microseconds, until something sets the time.
_UNSYNCED_ERROR_US = 16_000_000
_EARLIEST_TRUE_TIME_S = 1_750_000_000  # mid-2025
_RTC_AGREES_S = 10
_Timex = ctypes.c_long * 64  # room for a struct timex
_TIMEX_MAXERROR = 3  # the place of that field in it
_adjtimex = getattr(ctypes.CDLL(None), "adjtimex", None)


def clock_synced() -> bool | None:
    timex = _Timex()
    if _adjtimex and _adjtimex(timex) >= 0:
        return bool(timex[_TIMEX_MAXERROR] < _UNSYNCED_ERROR_US)
    # A sandbox may forbid even asking. systemd-timesyncd also leaves a file.
    return True if os.access("/run/systemd/timesync/synchronized", os.F_OK) else None


@functools.cache
def clock_survives_power_cuts() -> bool:
    """Whether the clock was set at boot from one that had kept running. Asked once, as its bus may be slow.

    A Pi 5's own clock is read at boot even with no battery. It then says 1970, and the system's is moved on
    to the last time that it knew.
    """
    rtc_s = _read(f"{_SYS}/rtc/rtc0/since_epoch") or ""
    if _read(f"{_SYS}/rtc/rtc0/hctosys") != "1" or not rtc_s.isdigit():
        return False
    return int(rtc_s) > _EARLIEST_TRUE_TIME_S and abs(int(rtc_s) - time.time()) <= _RTC_AGREES_S


def boot_id() -> str | None:
    return _read("/proc/sys/kernel/random/boot_id")


def uptime_s() -> float:
    return time.clock_gettime(getattr(time, "CLOCK_BOOTTIME", time.CLOCK_MONOTONIC))


def memory_mb() -> float | None:
    pages = _read("/proc/self/statm")
    return round(int(pages.split()[1]) * os.sysconf("SC_PAGE_SIZE") / 1e6, 1) if pages else None


def disk_free_mb(path: Path) -> float | None:
    try:
        return round(shutil.disk_usage(path).free / 1e6, 1)
    except OSError:
        return None


def temperature_c() -> float | None:
    millidegrees = _read(f"{_SYS}/thermal/thermal_zone0/temp")
    return round(int(millidegrees) / 1000, 1) if millidegrees else None


def under_voltage() -> bool | None:
    """A Raspberry Pi's own alarm, which its kernel refreshes every 2 s."""
    for chip in glob.glob(f"{_SYS}/hwmon/hwmon*"):  # noqa: PTH207
        if _read(f"{chip}/name") == "rpi_volt" and (alarm := _read(f"{chip}/in0_lcrit_alarm")):
            return alarm != "0"
    return None


def _read(path: str) -> str | None:
    try:
        with open(path) as file:  # noqa: PTH123
            return file.read().strip()
    except OSError:
        return None
