telemetry:
  enabled: false
nux:
  enabled: false
concurrency:
  runs:
    # One run already uses every core. With a cluster, raise this until its workers stay busy.
    max_concurrent_runs: 2
retention:
  sensor:
    purge_after_days: 30
