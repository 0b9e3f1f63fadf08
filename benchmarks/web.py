"""How long a running `outsample ui` takes to answer, on the NASDAQ's 20 years of daily prices."""

import itertools
import signal
import statistics
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import httpx

PAGES = {
    "analyse": "analyze?",
    "ARIMA(1,0,1)": "fit?model=arima&p=1&q=1",
    "automatic ARIMA": "fit?model=auto_arima",
    "ETS": "fit?model=ets",
    "ARMA(1,1)-EGARCH-t": "fit?model=arma_garch&p=1&q=1&variance=egarch",
}
SLOW = "fit?model=arma_garch&p=5&q=5&variance=egarch"
TURNS = 5


def measure(client: httpx.Client) -> None:
    days = itertools.count(1)

    def seconds(page: str) -> float:
        """Each request has a start date of its own, so that no answer is a remembered one."""
        started, day = time.perf_counter(), next(days)
        client.get(f"/{page}&start={1998 - day}-01-01").raise_for_status()
        return time.perf_counter() - started

    print("| Page | Median | Slowest |\n|---|--:|--:|")
    for title, page in PAGES.items():
        times = [seconds(page) for _ in range(TURNS)]
        print(f"| {title} | {statistics.median(times):.2f} s | {max(times):.2f} s |", flush=True)
    with ThreadPoolExecutor() as pool:
        slow = pool.submit(seconds, SLOW)
        time.sleep(0.2)
        form, beside = seconds("?"), seconds(PAGES["analyse"])
        print(
            f"\nBeside a fit that took {slow.result():.1f} s, the form took {form:.2f} s and an "
            f"analysis {beside:.2f} s."
        )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as home:
        command = [Path(sys.executable).with_name("outsample"), "ui"]
        with subprocess.Popen(command, cwd=home, stdout=subprocess.PIPE, text=True) as ui:
            try:
                url = next(line.split()[1] for line in ui.stdout or () if line.startswith("Web:"))
                with httpx.Client(base_url=url, timeout=300, trust_env=False) as client:
                    measure(client)
            finally:
                ui.send_signal(signal.SIGINT)
