global:
  scrape_interval: 15s
  evaluation_interval: 15s

rule_files: [rules.yml]

alerting:
  alertmanagers:
    - static_configs:
        - targets: [alertmanager:9093]

scrape_configs:
  - job_name: heliowatch
    authorization:
      credentials_file: /tmp/heliowatch-token
    dns_sd_configs:  # every replica of the service
      - {names: [worker], type: A, port: 8766, refresh_interval: 10s}

  - job_name: heliowatch-console  # apart, so that it does not count as a process that watches sensors
    authorization:
      credentials_file: /tmp/heliowatch-token
    static_configs:
      - targets: [console:8765]
