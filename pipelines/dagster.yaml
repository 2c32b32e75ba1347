# History in SQLite files, for one host only. postgres/dagster.yaml serves several.
telemetry:
  enabled: false
nux:
  enabled: false
concurrency:
  runs:
    # One run already uses every core. With a cluster, raise this until its workers stay busy.
    max_concurrent_runs: 2
python_logs:
  # Else every run prints its events to the terminal. The UI has them all.
  python_log_level: CRITICAL
retention:
  sensor:
    purge_after_days:
      skipped: 1
      success: 30
      failure: 30
