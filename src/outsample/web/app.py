"""The routes. A result is a GET of its own URL, so it can be shared and reloaded."""

from collections.abc import Callable, Mapping, Sequence
from functools import lru_cache
from typing import Any
from urllib.parse import urlencode

from fastapi import FastAPI, Request
from starlette.concurrency import run_in_threadpool
from starlette.datastructures import UploadFile
from starlette.exceptions import HTTPException
from starlette.responses import HTMLResponse, RedirectResponse, Response

from outsample.data.snapshots import Snapshots
from outsample.errors import ConfigError, FitError, OutsampleError, TimeLimitError
from outsample.report.page import Page, templates
from outsample.tracking.store import Store
from outsample.web import form, records, shelf, wording, work
from outsample.web.form import Choices, Problems
from outsample.web.gate import MOST_UPLOAD_BYTES, Gate

Call = Callable[..., Any]  # runs a function in a worker process

_TASKS = ("analyze", "fit")
_FORM_BYTES = 2**16
_TOO_LARGE = f"A file may have up to {MOST_UPLOAD_BYTES // 2**20} MB."
_NO_FILE = "Choose the file again, or else clear the fields on how to read it."


def create_app(store: Store, mlflow_url: str, call: Call) -> FastAPI:
    site = _Site(store, mlflow_url, call)
    app = FastAPI(openapi_url=None)
    app.add_middleware(Gate)
    app.add_exception_handler(OutsampleError, site.error)
    app.add_exception_handler(HTTPException, site.error)
    app.get("/")(site.home)
    app.post("/")(site.submit)
    app.get("/champions")(site.champions)
    app.get("/sweeps")(site.sweeps)
    app.get("/sweeps/{run_id}")(site.report)
    for task in _TASKS:
        app.get(f"/{task}")(site.result)
        app.get(f"/{task}.zip")(site.result)
    return app


class _Site:
    def __init__(self, store: Store, mlflow_url: str, call: Call) -> None:
        self._store, self._mlflow_url, self._call = store, mlflow_url, call
        self._snapshots = Snapshots(store.workspace)
        self._page = lru_cache(16)(self._work_out)  # so that its zip need not be worked out again

    def home(self, request: Request) -> Response:
        return self._form(form.filled(request.query_params))

    async def submit(self, request: Request) -> Response:
        if int(request.headers["content-length"]) > 4 * MOST_UPLOAD_BYTES:
            return self._form(form.filled({}), {"file": _TOO_LARGE}, status=413)
        async with request.form(max_files=1, max_fields=50, max_part_size=_FORM_BYTES) as given:
            texts, upload = form.filled(given), given.get("file")
            task = "fit" if given.get("task") == "fit" else "analyze"
            if isinstance(shown := given.get("enter"), str):
                last_task = "fit" if given.get("last_task") == "fit" else "analyze"
                task = form.task_for_enter(texts, shown, last_task, "was_refused" in given)
            content, name = b"", ""
            if isinstance(upload, UploadFile) and upload.filename:
                content, name = await upload.read(MOST_UPLOAD_BYTES + 1), upload.filename
        if len(content) > MOST_UPLOAD_BYTES:
            return self._form(texts, {"file": _TOO_LARGE}, status=413)
        return await run_in_threadpool(self._redirect, task, texts, content, name)

    def _redirect(self, task: str, texts: dict[str, str], content: bytes, name: str) -> Response:
        """New data is stored first, so that it is still chosen if another field is at fault."""
        notes: list[str] = []
        try:
            if name and texts["ticker"].strip():
                raise Problems({"ticker": "Give a ticker or a file, not both."})
            if name:
                options = form.parse_reading(texts)
                items, notes = self._checked("file", work.store_upload, content, name, options)
                _choose(texts, items)
            elif any(texts[field].strip() for field in form.FILE_FIELDS):
                raise Problems({"file": _NO_FILE})
            elif texts["ticker"].strip():
                symbol = form.parse_ticker(texts["ticker"])
                items, notes = self._checked("ticker", work.store_ticker, symbol)
                _choose(texts, items)
            query = _query(shelf.look_up(self._snapshots, texts["series"]), form.parse(task, texts))
        except Problems as problems:
            return self._form(texts, problems.messages, task, status=422, notes=notes)
        return RedirectResponse(f"/{task}?{query}", 303)

    def result(self, request: Request) -> Response:
        task, _, ending = request.url.path[1:].partition(".")
        texts = form.filled(request.query_params)
        try:
            item, choices = shelf.look_up(self._snapshots, texts["series"]), form.parse(task, texts)
            page = self._page(item, choices)
        except Problems as problems:
            return self._form(texts, problems.messages, task, status=422)
        if ending:
            disposition = {"Content-Disposition": f'attachment; filename="outsample-{task}.zip"'}
            return Response(page.zipped(), headers=disposition, media_type="application/zip")
        return self._form(
            texts, task=task, page=page, zip_url=f"/{task}.zip?{_query(item, choices)}"
        )

    def _work_out(self, item: shelf.Item, choices: Choices) -> Page:
        field = "model" if choices.task == "fit" else "series"
        notes = shelf.storage_notes(self._snapshots, item)
        page: Page = self._checked(field, work.result_page, item, choices, notes)
        return page

    def _checked(self, field: str, function: Callable[..., Any], *given: Any) -> Any:
        try:
            result = self._call(function, *given)
        except TimeLimitError:
            raise Problems({field: "That took too long. Ask for less."}) from None
        except FitError as error:
            raise Problems({field: f"That could not be worked out: {error}."}) from None
        if isinstance(result, Problems):
            raise result
        return result

    def champions(self) -> Response:
        return self._render("listing.html", page=records.champions_page(self._store), sweeps=[])

    def sweeps(self) -> Response:
        found = records.past_sweeps(self._store)
        subtitle = (
            "The latest first." if found else "None yet. Try: outsample sweep study=quickstart"
        )
        return self._render("listing.html", page=Page("Past sweeps", subtitle), sweeps=found)

    def report(self, run_id: str) -> Response:
        return HTMLResponse(records.sweep_report(self._store, run_id))

    def error(self, request: Request, error: Exception) -> Response:
        status, text = 404 if isinstance(error, ConfigError) else 503, str(error)
        if isinstance(error, HTTPException):
            status, text = error.status_code, error.detail
        return self._render("listing.html", status, page=Page("That did not work", text), sweeps=[])

    def _form(
        self,
        texts: Mapping[str, str],
        problems: Mapping[str, str] | None = None,
        task: str = _TASKS[0],
        page: Page | None = None,
        zip_url: str = "",
        status: int = 200,
        notes: Sequence[str] = (),
    ) -> Response:
        problems = problems or {}
        named = {name for text in (*problems.values(), *notes) for name in wording.fields_in(text)}
        return self._render(
            "form.html",
            status,
            form=form,
            texts=texts,
            problems={name: wording.for_the_form(text) for name, text in problems.items()},
            notes=list(map(wording.for_the_form, notes)),
            in_use={*problems, *named, *(name for name in texts if texts[name])},
            shelf=shelf.listed(self._snapshots, texts["series"]),
            task=task,
            page=page,
            zip_url=zip_url,
        )

    def _render(self, template: str, status: int = 200, **fields: Any) -> Response:
        found = templates("outsample.web").get_template(template)
        return HTMLResponse(found.render(mlflow_url=self._mlflow_url, **fields), status)


def _choose(texts: dict[str, str], items: Sequence[shelf.Item]) -> None:
    """Fill in the first series of what was just stored, and clear the fields that brought it."""
    texts.update(dict.fromkeys(["ticker", *form.FILE_FIELDS], ""), series=items[0].key)
    if len(items) > 1:
        raise shelf.choice_needed(len(items))


def _query(item: shelf.Item, choices: Choices) -> str:
    return urlencode({"series": item.key, **choices.query()})
