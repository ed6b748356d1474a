# Airflow with Celery workers, PostgreSQL, Redis and MinIO. See docs/operations.md.
#   python make_env.py && docker compose up --build --detach --wait
name: marketcore

x-settings: &settings
  MARKETCORE_CASES: /opt/marketcore/cases/*
  MARKETCORE_STORE: s3://marketcore
  PYTHONPATH: /opt/marketcore/cases
  AWS_ENDPOINT_URL: http://minio:9000
  AWS_ACCESS_KEY_ID: marketcore
  AWS_SECRET_ACCESS_KEY: ${MINIO_PASSWORD:?run python make_env.py first}
  AIRFLOW_HOME: /home/marketcore
  AIRFLOW__CORE__DAGS_FOLDER: /opt/marketcore/dags
  AIRFLOW__CORE__DAGBAG_IMPORT_TIMEOUT: 120
  AIRFLOW__CORE__EXECUTOR: CeleryExecutor
  AIRFLOW__CORE__EXECUTION_API_SERVER_URL: http://api-server:8080/execution/
  AIRFLOW__CORE__FERNET_KEY: ${FERNET_KEY:?run python make_env.py first}
  AIRFLOW__CORE__LOAD_EXAMPLES: "False"
  AIRFLOW__API__BASE_URL: http://127.0.0.1:${AIRFLOW_PORT:-8080}
  AIRFLOW__API__SECRET_KEY: ${API_SECRET:?run python make_env.py first}
  AIRFLOW__CELERY__BROKER_URL: redis://:${REDIS_PASSWORD:?run python make_env.py first}@redis:6379/0
  AIRFLOW__CELERY__RESULT_BACKEND: redis://:${REDIS_PASSWORD}@redis:6379/1
  AIRFLOW__CELERY__OPERATION_TIMEOUT: 30
  AIRFLOW__CELERY__SYNC_PARALLELISM: 1
  AIRFLOW__WORKERS__EXECUTION_API_TIMEOUT: 60

# Workers get none of these: they reach Airflow only through its API.
x-database: &database
  AIRFLOW__DATABASE__SQL_ALCHEMY_CONN: postgresql+psycopg://airflow:${POSTGRES_PASSWORD:?run python make_env.py first}@postgres:5432/airflow
  AIRFLOW__API_AUTH__JWT_SECRET: ${JWT_SECRET:?run python make_env.py first}

x-airflow: &airflow
  build: { context: .., dockerfile: docker/Dockerfile, target: marketcore }
  init: true
  restart: unless-stopped
  depends_on:
    migrate: { condition: service_completed_successfully }
    redis: { condition: service_healthy }

x-quick-check: &quick-check { interval: 10s, timeout: 10s, retries: 6, start_period: 120s }
x-slow-check: &slow-check { interval: 60s, timeout: 60s, retries: 3, start_period: 180s }

services:
  postgres:
    image: postgres:16
    command: [postgres, -c, listen_addresses=0.0.0.0, -c, port=5432]
    environment:
      PGDATA: /var/lib/postgresql/data
      POSTGRES_DB: airflow
      POSTGRES_USER: airflow
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD}
    volumes: [postgres:/var/lib/postgresql/data]
    restart: unless-stopped
    healthcheck:
      <<: *quick-check
      test: [CMD, pg_isready, --host=127.0.0.1, --port=5432, --username=airflow]

  redis:
    image: redis:7
    command: [redis-server, --bind, 0.0.0.0, --port, "6379", --dir, /data, --appendonly, "yes", --requirepass, "${REDIS_PASSWORD}"]
    environment:
      REDISCLI_AUTH: ${REDIS_PASSWORD}
    volumes: [redis:/data]
    restart: unless-stopped
    healthcheck:
      <<: *quick-check
      test: [CMD, redis-cli, -e, -p, "6379", ping]

  minio:
    build: { context: .., dockerfile: docker/Dockerfile, target: minio }
    command: [minio, server, /data, --address, "0.0.0.0:9000"]
    environment:
      MINIO_ROOT_USER: marketcore
      MINIO_ROOT_PASSWORD: ${MINIO_PASSWORD}
      MINIO_BROWSER: "off"
      MINIO_UPDATE: "off"
    ports: ["127.0.0.1:${MINIO_PORT:-9000}:9000"]
    volumes: [minio:/data]
    restart: unless-stopped
    healthcheck:
      <<: *quick-check
      test: [CMD, curl, --fail, --silent, "http://127.0.0.1:9000/minio/health/cluster"]

  migrate:
    <<: *airflow
    command: [airflow, db, migrate]
    environment:
      <<: [*settings, *database]
    restart: "no"
    depends_on:
      postgres: { condition: service_healthy }

  api-server:
    <<: *airflow
    command:
      - sh
      - -c
      - printf '{"admin":"%s"}' "$$ADMIN_PASSWORD" > "$$AIRFLOW_HOME/password.json" && exec airflow api-server
    environment:
      <<: [*settings, *database]
      ADMIN_PASSWORD: ${ADMIN_PASSWORD:?run python make_env.py first}
      AIRFLOW__API__HOST: 0.0.0.0
      AIRFLOW__API__PORT: 8080
      AIRFLOW__API__WORKERS: 1
      AIRFLOW__API__INSTANCE_NAME: marketcore
      AIRFLOW__CORE__SIMPLE_AUTH_MANAGER_USERS: admin:admin
      AIRFLOW__CORE__SIMPLE_AUTH_MANAGER_PASSWORDS_FILE: /home/marketcore/password.json
    ports: ["127.0.0.1:${AIRFLOW_PORT:-8080}:8080"]
    healthcheck:
      <<: *quick-check
      test: [CMD, python, -c, "import urllib.request as r; r.urlopen('http://127.0.0.1:8080/api/v2/version')"]

  dag-processor:
    <<: *airflow
    command: [airflow, dag-processor]
    environment:
      <<: [*settings, *database]
      AIRFLOW__DAG_PROCESSOR__PARSING_PROCESSES: 1
      AIRFLOW__DAG_PROCESSOR__MIN_FILE_PROCESS_INTERVAL: 60
      AIRFLOW__DAG_PROCESSOR__DAG_FILE_PROCESSOR_TIMEOUT: 180
    healthcheck:
      <<: *slow-check
      test: [CMD, airflow, jobs, check, --job-type, DagProcessorJob, --local]

  scheduler:
    <<: *airflow
    command: [airflow, scheduler, --skip-serve-logs]
    environment:
      <<: [*settings, *database]
      # How soon the task of a worker that has died, running or only just taken, goes to another.
      AIRFLOW__SCHEDULER__TASK_INSTANCE_HEARTBEAT_TIMEOUT: 45
      AIRFLOW__SCHEDULER__TASK_QUEUED_TIMEOUT: 120
      AIRFLOW__SCHEDULER__TASK_QUEUED_TIMEOUT_CHECK_INTERVAL: 20
    healthcheck:
      <<: *slow-check
      test: [CMD, airflow, jobs, check, --job-type, SchedulerJob, --local]

  worker:
    <<: *airflow
    command: [airflow, celery, worker]
    environment:
      <<: *settings
      AIRFLOW__CELERY__WORKER_CONCURRENCY: ${WORKER_SLOTS:-2}
      AIRFLOW__CORE__PLUGINS_FOLDER: /opt/marketcore/dags/plugins
      AIRFLOW__CORE__LAZY_LOAD_PLUGINS: "False"
    deploy:
      replicas: ${WORKERS:-2}
    stop_grace_period: 60s
    depends_on:
      api-server: { condition: service_healthy }
      minio: { condition: service_healthy }
      redis: { condition: service_healthy }
    healthcheck:
      <<: *slow-check
      test:
        - CMD-SHELL
        - celery --broker "$$AIRFLOW__CELERY__BROKER_URL" inspect ping --timeout 20 --destination "celery@$$HOSTNAME"

volumes:
  postgres:
  redis:
  minio:
