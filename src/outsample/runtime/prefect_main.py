"""The workspace's Prefect server: `prefect server start`, with less to do before it answers."""

import gc
import os
import sys
from importlib.metadata import version
from pathlib import Path

from outsample.runtime.garbage import collect_rarely


def serve(host: str, port: int) -> None:
    home = Path(os.environ["PREFECT_HOME"])
    # Finding that no migration is due takes a quarter of the start-up.
    marker, release = home / "migrated", version("prefect").encode()
    if (home / "prefect.db").exists() and marker.exists() and marker.read_bytes() == release:
        os.environ["PREFECT_SERVER_DATABASE_MIGRATE_ON_START"] = "false"
    else:
        marker.unlink(missing_ok=True)
    gc.disable()  # importing makes no garbage
    import uvicorn
    from prefect.server.api.server import create_app

    class Server(uvicorn.Server):
        async def main_loop(self) -> None:
            marker.write_bytes(release)
            gc.freeze()
            collect_rarely()
            gc.enable()
            await super().main_loop()

    config = uvicorn.Config(create_app(), host, port, log_level="warning")
    Server(config).run()


if __name__ == "__main__":
    serve(sys.argv[1], int(sys.argv[2]))
