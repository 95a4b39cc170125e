# The Prometheus of compose.yaml.
global:
  scrape_interval: 5s
  evaluation_interval: 5s

rule_files: [rules.yml]

scrape_configs:
  - job_name: crowdshift
    # Compose's DNS gives one address for each replica.
    dns_sd_configs:
      - { names: [worker], type: A, port: 8750, refresh_interval: 5s }

alerting:
  alertmanagers:
    - static_configs:
        - targets: ["alertmanager:9093"]
