rule_files: [../../../deploy/rules.yml]
evaluation_interval: 1m

tests:
  - name: a product that fails for half an hour alerts, and one that stumbles does not
    interval: 1m
    input_series:
      - { series: 'crowdshift_source_up{source="steam:1"}', values: 1x4 0x39 1x9 }
      - { series: 'crowdshift_source_up{source="steam:2"}', values: 0x19 1 0x19 1x9 }
    alert_rule_test:
      - { eval_time: 34m, alertname: CrowdshiftSourceFailing }
      - eval_time: 36m
        alertname: CrowdshiftSourceFailing
        exp_alerts:
          - exp_labels: { source: "steam:1", severity: warning }
            exp_annotations:
              summary: steam:1 has not been read for 30 minutes
              description: Check that `watch` or `produce` runs; its log has the cause. A change in this source would go unnoticed.
      - { eval_time: 46m, alertname: CrowdshiftSourceFailing }

  - name: a source alerts once, however many processes miss it, and though its producer does not
    interval: 1m
    input_series:
      - { series: 'crowdshift_source_up{source="x", instance="worker-1"}', values: 0x40 }
      - { series: 'crowdshift_source_up{source="x", instance="worker-2"}', values: 0x40 }
      - { series: 'crowdshift_source_up{source="x", instance="produce"}', values: 1x40 }
    alert_rule_test:
      - eval_time: 36m
        alertname: CrowdshiftSourceFailing
        exp_alerts:
          - exp_labels: { source: x, severity: warning }
            exp_annotations:
              summary: x has not been read for 30 minutes
              description: Check that `watch` or `produce` runs; its log has the cause. A change in this source would go unnoticed.
