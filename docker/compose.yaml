# MLflow and Prefect on PostgreSQL, a Dask cluster, and the nightly run. See docs/scaling.md.

x-outsample: &outsample
  image: outsample:local
  pull_policy: never
  init: true
  restart: unless-stopped

x-check: &check
  interval: 15s
  timeout: 10s
  retries: 5
  start_period: 120s

services:
  postgres:
    image: postgres:17
    restart: unless-stopped
    environment:
      POSTGRES_USER: outsample
      POSTGRES_PASSWORD: &password ${POSTGRES_PASSWORD:?choose a password}
      POSTGRES_DB: mlflow
    volumes:
      - postgres:/var/lib/postgresql/data
      - ./databases.sql:/docker-entrypoint-initdb.d/databases.sql:ro
    healthcheck:
      <<: *check
      test: [CMD, pg_isready, --host, 127.0.0.1, --username, outsample]

  mlflow:
    <<: *outsample
    # This service alone builds the image, since builds of one name can collide.
    build:
      context: ..
      dockerfile: docker/Dockerfile
    command: >-
      mlflow server --host 0.0.0.0 --port 5000 --workers 1 --artifacts-destination /artifacts
      --allowed-hosts mlflow:5000,127.0.0.1:*,localhost:* --app-name outsample
    environment:
      MLFLOW_BACKEND_STORE_URI: postgresql+psycopg2://outsample@postgres:5432/mlflow
      MLFLOW_SERVER_ENABLE_JOB_EXECUTION: "false"
      PGPASSWORD: *password
    ports: ["127.0.0.1:5000:5000"]
    volumes: ["artifacts:/artifacts"]
    depends_on:
      postgres: {condition: service_healthy}
    healthcheck:
      <<: *check
      test: [CMD, python, -c, "import urllib.request as u; u.urlopen('http://127.0.0.1:5000/health')"]

  prefect:
    <<: *outsample
    command: prefect server start --host 0.0.0.0 --port 4200
    environment:
      PREFECT_SERVER_DATABASE_CONNECTION_URL: postgresql+asyncpg://outsample@postgres:5432/prefect
      PREFECT_SERVER_ANALYTICS_ENABLED: "false"
      PREFECT_SERVER_CORS_ALLOWED_ORIGINS: http://127.0.0.1:4200,http://localhost:4200
      PREFECT_UI_API_URL: /api
      PREFECT_UI_STATIC_DIRECTORY: /workspace/prefect-ui
      PGPASSWORD: *password
    ports: ["127.0.0.1:4200:4200"]
    depends_on:
      postgres: {condition: service_healthy}
    healthcheck:
      <<: *check
      test: [CMD, python, -c, "import urllib.request as u; u.urlopen('http://127.0.0.1:4200/api/health')"]

  # Whoever reaches a Dask scheduler can run code on it, so its port is not published.
  scheduler:
    <<: *outsample
    command: dask scheduler --host 0.0.0.0 --port 8786 --no-dashboard --dashboard-address 127.0.0.1:8787
    healthcheck:
      <<: *check
      test: [CMD, python, -c, "import urllib.request as u; u.urlopen('http://127.0.0.1:8787/health')"]

  worker:
    <<: *outsample
    command: >-
      dask worker tcp://scheduler:8786 --nthreads ${WORKER_CORES:-2} --no-nanny --no-dashboard
      --dashboard-address 127.0.0.1:8788
    depends_on:
      scheduler: {condition: service_healthy}
    healthcheck:
      <<: *check
      test: [CMD, python, -c, "import urllib.request as u; u.urlopen('http://127.0.0.1:8788/health')"]

  nightly:
    <<: *outsample
    command: [outsample, nightly, --cron, "${NIGHTLY_CRON:-0 22 * * *}", --timezone, "${NIGHTLY_TIMEZONE:-UTC}"]
    environment:
      MLFLOW_TRACKING_URI: http://mlflow:5000
      PREFECT_API_URL: http://prefect:4200/api
      PREFECT_RUNNER_SERVER_ENABLE: "true"
      PREFECT_RUNNER_SERVER_HOST: 127.0.0.1
      PREFECT_RUNNER_SERVER_PORT: "8080"
      OUTSAMPLE_WEBHOOK_URL: ${OUTSAMPLE_WEBHOOK_URL:-}
    volumes:
      - workspace:/workspace
      - ${DATA_DIR:-./data}:/data:ro
    depends_on:
      mlflow: {condition: service_healthy}
      prefect: {condition: service_healthy}
    healthcheck:
      <<: *check
      test: [CMD, python, -c, "import urllib.request as u; u.urlopen('http://127.0.0.1:8080/health')"]

volumes:
  postgres:
  artifacts:
  workspace:
