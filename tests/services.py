"""The services of docker/compose.yaml, started directly with its commands, all on loopback."""

import os
import re
import shlex
import subprocess
import sys
import tempfile
from contextlib import ExitStack, contextmanager
from pathlib import Path

import yaml

from helpers import ROOT
from outsample.runtime.servers import any_port
from processes import BIN, program, wait_for

COMPOSE = yaml.safe_load((ROOT / "docker" / "compose.yaml").read_text())
PORTS = ("5432", "5000", "4200", "8786", "8787", "8788", "8080")
PASSWORD = "p@ss/word"


class Services:
    def __init__(self, folder, stack):
        self._folder, self._stack, self.running = folder, stack, []
        self.ports = {usual: str(any_port()) for usual in PORTS}

    def local(self, text, **variables):
        """The text with its variables filled in, and this machine's hosts, ports and folders."""
        given = {"POSTGRES_PASSWORD": PASSWORD, **variables}
        text = re.sub(r"\$\{(\w+):[-?]([^}]*)\}", lambda m: given.get(m[1], m[2]), text)
        text = re.sub(r"\b(postgres|mlflow|prefect|scheduler)(?=:\d)|0\.0\.0\.0", "127.0.0.1", text)
        text = re.sub(rf"\b({'|'.join(PORTS)})\b", lambda m: self.ports[m[1]], text)
        return re.sub(r"/(artifacts|workspace)\b", rf"{self._folder}/\1", text)

    def environment(self, name, **variables):
        given = COMPOSE["services"][name].get("environment", {})
        home = {"PREFECT_HOME": str(self._folder / "prefect"), "no_proxy": "127.0.0.1"}
        return {key: self.local(value, **variables) for key, value in given.items()} | home

    def start(self, name, cwd=None, **variables):
        """Its guard ends it, and all that it started, when this process closes the pipe or dies."""
        command = COMPOSE["services"][name]["command"]
        words = shlex.split(command) if isinstance(command, str) else command
        first, *rest = (self.local(word, **variables) for word in words)
        if name == "worker":
            rest += ["--host", "127.0.0.1"]
        process = subprocess.Popen(
            [sys.executable, "-m", "outsample.runtime.guard", BIN / first, *rest],
            cwd=cwd or tempfile.mkdtemp(dir=self._folder),
            env=os.environ | self.environment(name, **variables),
            stdin=subprocess.PIPE,
            stdout=self._stack.enter_context((self._folder / f"{name}.log").open("a")),
            stderr=subprocess.STDOUT,
        )
        self._stack.callback(process.wait)
        self.running.append(process)
        return process

    def wait_until_healthy(self, name):
        *_, script = COMPOSE["services"][name]["healthcheck"]["test"]
        check = [sys.executable, "-S", "-c", self.local(script)]
        environment = os.environ | {"no_proxy": "127.0.0.1"}
        wait_for(
            lambda: not subprocess.call(check, env=environment, stderr=subprocess.DEVNULL), pause=1
        )

    def log(self, name):
        return (self._folder / f"{name}.log").read_text()


@contextmanager
def compose_services(folder):
    with ExitStack() as stack:
        services = Services(folder, stack)
        stack.enter_context(_postgres(services.ports["5432"]))
        try:
            yield services
        finally:
            for process in services.running:
                process.stdin.close()


@contextmanager
def _postgres(port):
    tools = (
        Path(program("initdb", *Path("/usr/lib/postgresql").glob("*/bin/initdb"))).resolve().parent
    )
    user = {"user": "postgres"} if os.geteuid() == 0 else {}  # it refuses to run as root
    with tempfile.TemporaryDirectory() as folder:
        Path(folder).chmod(0o777)
        (Path(folder) / "password").write_text(PASSWORD)

        def run(tool, *words, **options):
            environment = os.environ | {"PGPASSWORD": PASSWORD}
            command = [tools / tool, *words]
            subprocess.run(
                command,
                check=True,
                cwd=folder,
                env=environment,
                stdout=subprocess.DEVNULL,
                **user,
                **options,
            )

        run(
            "initdb",
            "-D",
            "data",
            "-U",
            "outsample",
            "--pwfile=password",
            "-A",
            "scram-sha-256",
            "-E",
            "UTF8",
            "-N",
        )
        settings = f"-h 127.0.0.1 -p {port} -k {folder} -F"
        run("pg_ctl", "start", "-D", "data", "-l", "log", "-o", settings)
        try:
            script = "CREATE DATABASE mlflow;\n" + (ROOT / "docker" / "databases.sql").read_text()
            run(
                "psql",
                "-h",
                "127.0.0.1",
                "-p",
                port,
                "-U",
                "outsample",
                "postgres",
                input=script.encode(),
            )
            yield
        finally:
            run("pg_ctl", "stop", "-D", "data", "-m", "immediate")
