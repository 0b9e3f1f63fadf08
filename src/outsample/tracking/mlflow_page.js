// Runs in MLflow's page before its own scripts. mlflow_app.py defines `settings`.

localStorage["mlflow.workflowType_v1"] ??= '"machine_learning"';
localStorage["mlflow.assistant.fab.autoOpenedOnFirstLoad_v1"] ??= "true"; // its panel hides scores

// Any experiment's list of runs gets our columns, until the user chooses others.
const getItem = Storage.prototype.getItem;
Storage.prototype.getItem = function (key) {
  const stored = getItem.call(this, key);
  if (!/^MLflowLocalStorage-[\d.]+-ExperimentPage-\[.*ReactComponentState$/.test(key)) return stored;
  const state = JSON.parse(stored) ?? {};
  const isChosen = state.selectedColumns && `${state.selectedColumns}` !== `${settings.earlierColumns}`;
  return isChosen ? stored : JSON.stringify({ ...state, ...settings.layout });
};

// Where a run lacks a score, a comparison makes one up that is higher than all the others. So
// sweeps and failed trials are left out of a comparison that has trials with scores.
async function compareOnlyScoredTrials() {
  const address = location.hash;
  const [route, query] = address.split("?");
  if (route !== "#/compare-runs") return;
  const parameters = new URLSearchParams(query);
  const ids = JSON.parse(parameters.get("runs")).filter((id) => /^\w+$/.test(id));
  const reply = await fetch("ajax-api/2.0/mlflow/runs/search", {
    method: "POST",
    headers: { "Content-Type": "application/json" },
    body: JSON.stringify({
      experiment_ids: JSON.parse(parameters.get("experiments")),
      filter: `run_id IN ('${ids.join("','")}')`,
      run_view_type: "ALL",
      max_results: ids.length,
    }),
  });
  const unscored = ((await reply.json()).runs ?? []).filter(({ info, data }) => {
    const role = data.tags?.find((tag) => tag.key === "outsample.role")?.value;
    return role === "sweep" || (["trial", "search"].includes(role) && info.status !== "FINISHED");
  });
  const kept = ids.filter((id) => !unscored.some(({ info }) => info.run_id === id));
  if (unscored.length && kept.length && location.hash === address) {
    parameters.set("runs", JSON.stringify(kept));
    location.replace(`${route}?${parameters}`);
  }
}

const pushState = history.pushState;
history.pushState = function (...given) {
  pushState.apply(this, given);
  compareOnlyScoredTrials();
};
addEventListener("hashchange", compareOnlyScoredTrials);
compareOnlyScoredTrials();
