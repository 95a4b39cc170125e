# Posts incidents and faults to Slack. For another chat, see docs/deployment.md.
global:
  # A file that holds the address of an incoming webhook, which is a secret. compose.yaml mounts it.
  slack_api_url_file: /run/secrets/slack-url

receivers:
  - name: faults
    slack_configs:
      - &message
        send_resolved: true
        title: >-
          {{ if eq .Status "resolved" }}Resolved: {{ end }}{{ .CommonLabels.alertname }}
          {{- with .CommonLabels.monitor }} ({{ . }}){{ end }}
        # Keys are other people's text. Escaped, and with no markup, <!channel> calls nobody.
        text: &text |-
          {{ range .Alerts -}}
          {{ if ne .Status $.Status }}Over: {{ end }}{{ .Annotations.summary | reReplaceAll "&" "&amp;" | reReplaceAll "<" "&lt;" | reReplaceAll ">" "&gt;" }}
          {{ if .Annotations.after }}Before: {{ .Annotations.before }}, after: {{ .Annotations.after }}
          {{ end }}{{ end }}{{ .CommonAnnotations.description }}
        fallback: *text
        mrkdwn_in: [pretext]
  - name: incidents
    slack_configs:
      - <<: *message
  # A change is a moment, so it has no end to announce.
  - name: changes
    slack_configs:
      - <<: *message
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
    # Waits long enough to learn whether the alarm is part of a burst.
    - matchers: [alertname = CrowdChanged]
      receiver: nobody
      group_by: [alertname, monitor, key, id]
      group_wait: 45s
    - matchers: [alertname = ManyCrowdsChanged]
      receiver: nobody
      group_by: [alertname, monitor, digits]
      group_wait: 1s
      repeat_interval: 1h

inhibit_rules:
  - source_matchers: [alertname = CrowdshiftAbsent]
    target_matchers: [alertname = CrowdshiftDown]
  # One message for a burst, and not a hundred.
  - source_matchers: [alertname = ManyCrowdsChanged]
    target_matchers: [alertname = CrowdChanged]
    equal: [monitor]
