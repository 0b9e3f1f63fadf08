"""MLflow's server, with a page that opens on the runs and shows their verdicts.

MLflow keeps its view and its columns in the browser, and starts in its GenAI view. So the page gets
a script that sets those that the user has not chosen. `mlflow server --app-name` finds this module.
"""

import json
from importlib.resources import files
from typing import Any

from outsample.tracking.views import column, layout

# MLflow shows only those that some run of the experiment has.
_COLUMNS = {
    column("params", "series"): 110,
    column("tags", "scored_by"): 115,
    column("metrics", "best_score"): 120,
    column("metrics", "lead_p"): 90,
    column("metrics", "score"): 110,
    column("tags", "finding"): 200,
    column("tags", "verdict"): 400,
    **{column("metrics", name): 100 for name in ("issued", "scored", "warnings", "failed")},
    column("tags", "warnings"): 500,
}
# A browser may hold these from an earlier release, though its user never chose them.
_EARLIER_METRICS = ("best_skill", "skilled_p", "skill", "rmse", "hit_rate")


def _script() -> bytes:
    settings = {
        "layout": layout(_COLUMNS),
        "earlierColumns": [column("metrics", name) for name in _EARLIER_METRICS],
    }
    source = (files("outsample.tracking") / "mlflow_page.js").read_text("utf-8")
    return f"<script>{{const settings = {json.dumps(settings)};\n{source}}}</script>".encode()


def create_app() -> Any:
    from flask import Response, request
    from mlflow.server import app as pages
    from mlflow.server.fastapi_app import app

    def with_preferences(response: Response) -> Response:
        if request.path == "/" and response.status_code == 200:
            response.direct_passthrough = False
            response.set_data(response.get_data().replace(b"</head>", _script() + b"</head>", 1))
        return response

    pages.after_request(with_preferences)
    return app
