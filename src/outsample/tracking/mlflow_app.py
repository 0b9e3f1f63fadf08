"""MLflow's server, with a page that opens on the runs and shows their skill.

MLflow keeps its view and its columns in the browser, and starts in its GenAI view. So the page gets
a script that sets those that the user has not chosen. `mlflow server --app-name` finds this module.
"""

import json
from typing import Any

_COLUMNS = ("best_skill", "skilled_p", "skill", "rmse", "hit_rate")
_EXPERIMENTS = range(1, 21)  # the ids that a workspace's store gives out first


def _script() -> bytes:
    columns = {"selectedColumns": [f"metrics.`{name}`" for name in _COLUMNS]}
    preferences = {
        "mlflow.workflowType_v1": "machine_learning",
        "mlflow.assistant.fab.autoOpenedOnFirstLoad_v1": True,  # or its panel hides the scores
        **{
            f'MLflowLocalStorage-1.1-ExperimentPage-["{number}"]-ReactComponentState': columns
            for number in _EXPERIMENTS
        },
    }
    return (
        f"<script>for (const [key, value] of Object.entries({json.dumps(preferences)})) "
        "localStorage[key] ??= JSON.stringify(value)</script>"
    ).encode()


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
