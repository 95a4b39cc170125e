apiVersion: 1

providers:
  - name: crowdshift
    folder: Crowdshift
    type: file
    options:
      path: /var/lib/grafana/dashboards
