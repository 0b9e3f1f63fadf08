"""What the flows need of the Prefect run that they are in."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from importlib import import_module
from typing import ParamSpec, TypeVar

import httpx
import prefect
from prefect.artifacts import create_markdown_artifact
from prefect.cache_policies import NO_CACHE
from prefect.context import FlowRunContext

from outsample.config.plain import check_plain
from outsample.errors import ConfigError
from outsample.text import with_backslashes

P = ParamSpec("P")
T = TypeVar("T")


def task(*, task_run_name: str) -> Callable[[Callable[P, T]], "prefect.Task[P, T]"]:
    """Prefect's, without its cache: the workspace keeps results, under keys that know the code."""
    return prefect.task(task_run_name=task_run_name, cache_policy=NO_CACHE, persist_result=False)


def name_flow_run(name: str) -> str:
    """Name the flow run and return its id. If the user has named it, our name becomes a tag.

    The name depends on the data, so it is not known when the run begins.
    """
    if (context := FlowRunContext.get()) is None or context.flow_run is None:
        return ""
    if _is_made_up(context.flow_run.name):
        context.client.set_flow_run_name(context.flow_run.id, name)
        context.flow_run.name = name
    else:
        context.client.update_flow_run(context.flow_run.id, tags=[*context.flow_run.tags, name])
    return str(context.flow_run.id)


def _is_made_up(name: str) -> bool:
    """Tell Prefect's own names, such as brave-otter, by their words: it keeps no other sign."""
    lists = import_module("coolname.data").config
    first, _, last = name.partition("-")
    kinds = [
        {kind for kind, entry in lists.items() if word in entry.get("words", ())}
        for word in (first, last)
    ]
    return bool(kinds[0]) and any(kind.startswith("animal") for kind in kinds[1])


def publish(markdown: str, key: str) -> None:
    """Add an artifact to the flow run. A server that has gone away must not cost the run."""
    with suppress(httpx.HTTPError):
        create_markdown_artifact(with_backslashes(markdown), key=key)


def check_if_deployed(overrides: Sequence[str], config_dir: str | None = None) -> None:
    """A deployment's parameters come from whoever can reach Prefect, so they may name no code."""
    context = FlowRunContext.get()
    if context is None or context.flow_run is None or context.flow_run.deployment_id is None:
        return
    if config_dir:
        raise ConfigError(
            "A deployment takes no config folder. Use the command line, or deploy a flow of your "
            "own that calls this one with the folder."
        )
    check_plain(overrides)
