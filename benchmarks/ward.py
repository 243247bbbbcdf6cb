"""Simulated units in real time, through one Mosquitto and the real `nicp ward`, to one page in Chromium.

    python -m benchmarks.ward [UNITS]

Real units have a processor each, so the pipeline makes their messages beforehand. Each unit then sends them
on time over a connection of its own. Its probes come off for a while, so that it raises and clears an alert;
a quarter of the units do so in the same instant. The delay runs from the moment when the alert is due to be
sent to the end of the first frame in which it is on its tile, within a 1920 by 1080 window.
The server begins with 72 hours stored for each bed, and a second page opens those trends meanwhile.
"""

import contextlib
import functools
import json
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime
from pathlib import Path

import msgspec
import numpy as np
from playwright.sync_api import Page

from benchmarks.live import peak_mib
from edge import linux
from edge.config.broker import MqttConfig
from edge.device.link_thread import HEALTH_EVERY_S
from edge.device.pipeline_run import PipelineRun
from edge.messages import Summary
from edge.mqtt.connection import Connection
from edge.mqtt.credentials import load_credentials
from edge.protocol.reports import Health, Status
from edge.protocol.topics import topic
from edge.steps import Feed, Setup
from edge.ward.history.rows import COLUMNS, Alerted, Commanded, row_of
from edge.ward.history.store import FILE_NAME, Store
from edge.ward.history.write_queue import History
from hal.readings import Block, Role
from simulators.patients import RATE_HZ, simulate
from tests.support.brokers import MOSQUITTO, Broker
from tests.support.pages import DESKTOP, chromium_page, detail, see

ROLES: tuple[Role, ...] = ("abp", "fv_left", "fv_right")
PATIENTS = 12
RUN_S, PROBES_OFF_S, SETTLE_S = 85, 30, 5
# A unit names its first stay after its run.
RUN, STORED_H, EARLIER_S, TRENDS = "bench", 72, 900, 10

TIME_TREND = """async () => {
  const [began, frame] = [performance.now(), () => new Promise(requestAnimationFrame)];
  document.querySelector("#spans [data-minutes='4320']").click();
  const points = () => document.querySelector("#trend-nicp .line")?.getAttribute("d").split("L").length;
  while (!(points() > 1000)) await frame();
  await frame();
  return (performance.now() - began) / 1000;
}"""
WATCH = """
window.shownAt = {};
new MutationObserver((changes) => {
  for (const { target } of changes) {
    if (!target.matches(".state") || !target.textContent.includes("Signal lost")) continue;
    requestAnimationFrame(() => {
      const { height, bottom } = target.getBoundingClientRect();
      const name = target.closest(".tile").dataset.bed;
      if (height && bottom <= innerHeight) setTimeout(() => (shownAt[name] ??= Date.now() / 1000));
    });
  }
}).observe(document.getElementById("tiles"), { subtree: true, childList: true });
"""


@functools.cache
def script(seed: int) -> list[tuple[int, dict]]:
    """All that one patient's unit sends, with the second in which it does."""
    chunks = list(simulate("normal", seed, RUN_S / 60))
    samples = {role: np.concatenate([getattr(chunk, role) for chunk in chunks]) for role in ROLES}
    t = np.arange(len(samples["abp"])) / RATE_HZ
    off_at_s = 10 + 10 * (seed % 3)
    for side in ROLES[1:]:
        samples[side][(t >= off_at_s) & (t < off_at_s + PROBES_OFF_S)] = 0
    will = Status(device="", run=RUN, state="offline", source="live")
    pipeline_run = PipelineRun(will, Setup(rates_hz=dict.fromkeys(ROLES, RATE_HZ)), None)
    health = dict.fromkeys(Health.__struct_fields__) | {"type": "health", "v": 1, "run": will.run}
    health |= {"backlog": 0, "dropped": 0, "missed_samples": 0, "problems": []}
    sent = []
    for second in range(RUN_S):
        span = (t >= second - 1) & (t < second)
        pipeline_run.apply(Feed([Block(role, t[span], samples[role][span]) for role in ROLES if span.any()]))
        letters = pipeline_run.take_letters()
        if letters or not second:
            sent.append((second, msgspec.to_builtins(pipeline_run.status(second))))
        if second % HEALTH_EVERY_S == 0:
            sent.append((second, health | {"t": second}))
        sent += [(second, json.loads(letter.payload)) for letter in letters]
    return sent


def run_units(mqtt: MqttConfig, units: int) -> list[dict]:
    """Every summary and alert that was sent, with the time at which it was due."""
    chance, plan = np.random.default_rng(0), []
    for number in range(units):
        late_s, seed = (chance.uniform(0, 10), number % PATIENTS) if number % 4 else (0, 1)
        plan += [(late_s + second, f"bed-{number}", message) for second, message in script(seed)]
    plan.sort(key=lambda entry: entry[0])
    credentials, made = load_credentials(mqtt, None), []
    links = {name: Connection(mqtt.address, credentials, name) for name in {entry[1] for entry in plan}}
    began = time.time()
    for due_s, name, message in plan:
        time.sleep(max(began + due_s - time.time(), 0))
        stamped = message | {"device": name, "time": datetime.fromtimestamp(began + due_s, UTC)}
        kind = message["type"]
        links[name].publish(topic(name, kind), msgspec.json.encode(stamped), retain=kind == "status")
        links[name].poll(0)
        if kind in ("summary", "alert"):
            made.append(stamped | {"made_at": began + due_s})
    time.sleep(SETTLE_S)
    for link in links.values():
        link.close()
    return made


def fill_history(folder: Path, units: int) -> None:
    """Each bed's stay gets STORED_H hours from an earlier run, with a wave and a mark in each hour."""
    summaries = [msgspec.convert(m, Summary) for _, m in script(0) if m["type"] == "summary" and m["nicp"]]
    rows, length_s = [row_of(summary, "good") for summary in summaries], STORED_H * 3600

    def fill(store: Store) -> None:
        origin = linux.uptime_s() - length_s - EARLIER_S
        for t in range(10, length_s + 1, 10):
            store.add_window("bed-0", RUN, "earlier", t, rows[t // 10 % len(rows)])
        for name in (f"bed-{number}" for number in range(units)):
            store.hear_run(name, "earlier", origin, None, replay=False)
            store.add_window(name, RUN, "earlier", length_s, rows[0])
            for t in range(0, length_s, 3600):
                for ended in (False, True):
                    alert = Alerted(str(t), "plateau_wave", "high", "A wave.", ended, False, False)
                    store.add_event(name, RUN, "earlier", t + 600 * ended, f"{t} {ended}", alert)
                store.add_event(
                    name, RUN, "earlier", t, str(t), Commanded({"type": "mark", "text": "Turned"}, True, "")
                )
        # In order of time, as they would have come, so that each bed's pages are scattered through the file.
        store.db.execute("CREATE TEMP TABLE first AS SELECT * FROM windows WHERE part = 1")
        store.db.execute(
            f"INSERT OR IGNORE INTO windows SELECT id, t, {', '.join(COLUMNS)} FROM first CROSS JOIN parts"
        )

    with History(folder, 1000) as history:
        history.keep("bed-0", None, fill)


def time_trends(page: Page, address: str, units: int) -> list[float]:
    """From the tap on "72 h" to the end of the frame that shows the line, for beds not yet opened."""
    delays_s = []
    for number in range(0, units, max(units // TRENDS, 1)):
        page.wait_for_timeout(1000 * (RUN_S - 30) / TRENDS)
        page.goto(f"{address}#bed-{number}")
        see(page, "#bed-tile .name", f"bed-{number}")
        delays_s.append(page.evaluate(TIME_TREND))
        page.goto("about:blank")
    return delays_s


def main(units: int = 200) -> None:
    if not MOSQUITTO:
        sys.exit("This needs Mosquitto: apt install mosquitto")
    with contextlib.ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        url = stack.enter_context(Broker(folder)).url
        fill_history(folder, units)
        stored_mb = (folder / FILE_NAME).stat().st_size / 1e6
        for seed in range(PATIENTS):
            script(seed)
        nicp = Path(sys.executable).with_name("nicp")
        command = [nicp, "ward", "--broker", url, "--port", "0", "--state-dir", folder]
        server = stack.enter_context(subprocess.Popen(command, stdout=subprocess.PIPE, text=True))
        stack.callback(server.terminate)
        address = server.stdout.readline().strip()
        page = stack.enter_context(chromium_page({"width": 1920, "height": 1080}))
        page.goto(address)
        page.evaluate(f"() => {{ {WATCH} }}")
        sending = stack.enter_context(ThreadPoolExecutor(1)).submit(run_units, MqttConfig(url=url), units)
        trends_s = time_trends(page.context.browser.new_page(viewport=DESKTOP), address, units)
        made = sending.result()
        shown_at, tiles = page.evaluate("shownAt"), page.locator("#tiles .tile").count()
        details = [detail(page, f"bed-{number}", span_s=EARLIER_S) for number in range(units)]
        server_mib = peak_mib(server)

    alerts = [message for message in made if message["type"] == "alert"]
    raised = {
        a["device"]: a["made_at"]
        for a in reversed(alerts)
        if (a["kind"], a["state"]) == ("signal_lost", "raised")
    }
    delays_s = [shown_at[name] - made_at for name, made_at in raised.items() if name in shown_at]
    print("| Figure (simulated units) | Measured | Target | |\n|---|---|---|---|")
    for name, got, wanted in (
        ("Tiles on the page", tiles, units),
        ("Summaries in the trends", sum(len(d["trend"]["at"]) for d in details), len(made) - len(alerts)),
        (
            "Raises and clears in the histories",
            sum(e["kind"] == "alert" and "Plateau" not in e["title"] for d in details for e in d["history"]),
            len(alerts),
        ),
        ("Units whose alert came on screen", len(delays_s), units),
    ):
        print(f"| {name} | {got} | {wanted} | {'met' if got == wanted else 'missed'} |")
    median, worst = np.percentile(delays_s or [np.inf], [50, 100])
    print(f"| Alert to screen, median | {median:.2f} s | | |")
    print(f"| Alert to screen, worst | {worst:.2f} s | 1 s | {'met' if worst <= 1 else 'missed'} |")
    median, worst = np.percentile(trends_s, [50, 100])
    print(f"| A bed's {STORED_H} h trend to screen, median of {len(trends_s)} | {median:.2f} s | | |")
    print(f"| The same, worst | {worst:.2f} s | 1 s | {'met' if worst <= 1 else 'missed'} |")
    print(f"| History on disk; the server's peak memory | {stored_mb:.0f} MB; {server_mib:.0f} MiB | | |")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:2]))
