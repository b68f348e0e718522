"""How smooth the page is with a large fleet, live and as a report, in headless Chromium.

    python -m benchmarks.page --robots 1000

The robots cross a floor with pillars, from a MovingAI list. Frames are counted by the browser.
"""

import argparse
import math
import random
import re
import shutil
import signal
import subprocess
import tempfile
import time
from pathlib import Path

from playwright.sync_api import sync_playwright

from harness.tables import table
from harness.timed_missions import COMMAND

CELLS_A_ROBOT = 5
SECONDS = 10

COUNT_FRAMES = """seconds => new Promise((resolve) => {
    const times = [performance.now()];
    const count = () => {
        times.push(performance.now());
        if (times.at(-1) - times[0] < 1000 * seconds) return requestAnimationFrame(count);
        resolve([times.length / seconds, Math.max(...times.slice(1).map((t, n) => t - times[n]))]);
    };
    requestAnimationFrame(count);
})"""


def write_list(folder, robots):
    side, rng = math.ceil(math.sqrt(CELLS_A_ROBOT * robots)), random.Random(0)
    rows = ["".join(".@"[x % 6 > 3 and y % 6 > 3] for x in range(side)) for y in range(side)]
    (folder / "floor.map").write_text("\n".join([f"height {side}", f"width {side}", "map", *rows]))
    cells = [f"{x} {y}" for y, row in enumerate(rows) for x, mark in enumerate(row) if mark == "."]
    trips = zip(rng.sample(cells, robots), rng.sample(cells, robots), strict=True)
    lines = [f"0 floor.map {side} {side} {start} {goal} 0" for start, goal in trips]
    (folder / "floor.scen").write_text("\n".join(["version 1", *lines]))
    return folder / "floor.scen"


def frames(page):
    rate, longest = page.evaluate(COUNT_FRAMES, SECONDS)
    return f"{rate:.0f}", f"{longest:.0f}"


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--robots", type=int, default=1000)
    robots = parser.parse_args().robots
    with tempfile.TemporaryDirectory() as name, sync_playwright() as playwright:
        folder = Path(name)
        start = ["init", folder, "--map", write_list(folder, robots), "--robots", str(robots)]
        subprocess.run([*COMMAND, *start], check=True, stdout=subprocess.DEVNULL)
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        page = browser.new_page(viewport={"width": 1440, "height": 900})
        page.set_default_timeout(0)
        run = [*COMMAND, "run", folder, "--transport", "memory", "--out", folder / "run", "--watch"]
        pipes = {"stdout": subprocess.DEVNULL, "stderr": subprocess.PIPE}
        with subprocess.Popen(run, text=True, **pipes) as process:
            page.goto(re.search(r"http://\S+", process.stderr.readline())[0])
            page.wait_for_function("() => document.querySelector('.transport input')?.value > 5")
            rows = [["live", *frames(page), ""]]
            page.goto("about:blank")
            process.stderr.readline()  # which names the report
            process.send_signal(signal.SIGINT)
        began, report = time.perf_counter(), folder / "run" / "report.html"
        page.goto(report.as_uri())
        page.get_by_role("button", name="Replay").click()
        opening = f"{report.stat().st_size / 2**20:.0f} MB, in {time.perf_counter() - began:.1f} s"
        rows.append(["a report's replay", *frames(page), opening])
    table(f"{robots} robots", ["page", "frames a second", "longest frame, ms", "to open"], rows)


if __name__ == "__main__":
    main()
