# Posts incidents and faults to a webhook. Put your own address in place of compose.yaml's inbox.
receivers:
  - name: faults
    webhook_configs:
      - url: &webhook http://inbox:8760/
        send_resolved: true
  - name: incidents
    webhook_configs:
      - url: *webhook
        send_resolved: true
  # A change is a moment, so it has no end to announce.
  - name: changes
    webhook_configs:
      - url: *webhook
        send_resolved: false
  - name: nobody

route:
  receiver: faults
  group_by: [alertname]
  group_wait: 30s
  group_interval: 5m
  repeat_interval: 12h
  routes:
    # One message for all the keys that have a major incident, sent again when the list changes.
    - matchers: [alertname =~ "MajorIncident|ManyMajorIncidents", severity = warning]
      receiver: incidents
    # Changes for the better. Name `incidents` here to hear of them.
    - matchers: [alertname =~ "MajorIncident|ManyMajorIncidents"]
      receiver: nobody
      group_by: [alertname, severity]
    # Alarms are the evidence behind incidents. Name `changes` in both routes to be sent each one.
    # A group is sent whole whenever it grows, so a wider one would repeat earlier alarms.
    - matchers: [alertname = CrowdChanged]
      receiver: nobody
      group_by: [alertname, monitor, key, id]
      group_wait: 1s
    - matchers: [alertname = ManyCrowdsChanged]
      receiver: nobody
      group_by: [alertname, monitor, digits]
      group_wait: 1s
      repeat_interval: 1h

inhibit_rules:
  - source_matchers: [alertname = CrowdshiftAbsent]
    target_matchers: [alertname = CrowdshiftDown]
