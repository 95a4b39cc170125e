rule_files: [../../../deploy/rules.yml]
evaluation_interval: 1m

tests:
  - name: a task that fails for two minutes fires until it works, and a brief failure does not
    interval: 1m
    input_series:
      - series: crowdshift_task_failing_seconds{instance="a", task="write the checkpoint"}
        values: 10+60x4 stale
      - series: crowdshift_task_failing_seconds{instance="b", task="read reviews"}
        values: 10 70 stale 10 70 stale
    alert_rule_test:
      - { eval_time: 1m, alertname: CrowdshiftTaskFailing }
      - eval_time: 4m
        alertname: CrowdshiftTaskFailing
        exp_alerts:
          - exp_labels: { instance: a, task: write the checkpoint, severity: warning }
            exp_annotations:
              summary: a cannot write the checkpoint
              description: Every try has failed for two minutes. Its log has the cause.
      - { eval_time: 6m, alertname: CrowdshiftTaskFailing }

  - name: a dropped record fires for an hour
    interval: 1m
    input_series:
      - series: crowdshift_dropped_records_total{instance="a"}
        values: 0x4 1x70
    alert_rule_test:
      - { eval_time: 4m, alertname: CrowdshiftRecordsDropped }
      - eval_time: 6m
        alertname: CrowdshiftRecordsDropped
        exp_alerts:
          - exp_labels: { instance: a, severity: warning }
            exp_annotations:
              summary: a has dropped alarms or dead letters as too large
              description: Its log names the topic. Raise that topic's max.message.bytes.
      - { eval_time: 70m, alertname: CrowdshiftRecordsDropped }
