"""Grafana dashboards. `python -m dashboards` writes json/ from `definition`."""
