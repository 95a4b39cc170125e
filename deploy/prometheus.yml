# Scrapes `demo`, `watch` or a worker on this machine: prometheus --config.file=deploy/prometheus.yml
global:
  scrape_interval: 5s
  evaluation_interval: 5s

rule_files: [rules.yml]

scrape_configs:
  - job_name: crowdshift
    static_configs:
      - targets: ["127.0.0.1:8750"]

# To be sent the alerts, run an Alertmanager and name it here:
# alerting:
#   alertmanagers:
#     - static_configs:
#         - targets: ["127.0.0.1:9093"]
