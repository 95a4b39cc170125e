# Posts every alert to a webhook. Put your own address in place of the inbox of compose.yaml.
receivers:
  - name: faults
    webhook_configs:
      - url: &webhook http://inbox:8760/
        send_resolved: true
  # A change is a moment, so it has no end to announce.
  - name: changes
    webhook_configs:
      - url: *webhook
        send_resolved: false

route:
  receiver: faults
  group_by: [alertname]
  group_wait: 30s
  group_interval: 5m
  repeat_interval: 12h
  routes:
    # A group is sent whole whenever it grows, so a wider one would repeat earlier alarms.
    - matchers: [alertname = CrowdChanged]
      receiver: changes
      group_by: [alertname, monitor, key, id]
      group_wait: 1s
    - matchers: [alertname = ManyCrowdsChanged]
      receiver: changes
      group_by: [alertname, monitor, digits]
      group_wait: 1s
      repeat_interval: 1h

inhibit_rules:
  - source_matchers: [alertname = CrowdshiftAbsent]
    target_matchers: [alertname = CrowdshiftDown]
