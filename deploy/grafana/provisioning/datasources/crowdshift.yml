apiVersion: 1

datasources:
  - name: Prometheus
    uid: crowdshift-prometheus
    type: prometheus
    access: proxy
    url: http://prometheus:9090
    isDefault: true
    jsonData:
      # Prometheus's scrape interval, from which Grafana chooses steps and rate windows.
      timeInterval: 5s
      httpMethod: POST
      alertmanagerUid: crowdshift-alertmanager

  - name: Alertmanager
    uid: crowdshift-alertmanager
    type: alertmanager
    access: proxy
    url: http://alertmanager:9093
    jsonData:
      implementation: prometheus
