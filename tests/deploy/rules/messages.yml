rule_files: [../../../deploy/rules.yml]
evaluation_interval: 1m

tests:
  - name: an address that keeps failing alerts until it works, and a short failure does not
    interval: 1m
    input_series:
      - { series: 'crowdshift_messages_failing{address="1"}', values: 0x4 1x3 0x30 }
      - { series: 'crowdshift_messages_failing{address="2"}', values: 0x4 1x19 0x14 }
    alert_rule_test:
      - { eval_time: 14m, alertname: CrowdshiftMessagesFailing }
      - eval_time: 16m
        alertname: CrowdshiftMessagesFailing
        exp_alerts:
          - exp_labels: { address: "2", severity: warning }
            exp_annotations:
              summary: Messages to address 2 keep failing
              description: The log has the cause, and `crowdshift notify` tries each address.
      - { eval_time: 28m, alertname: CrowdshiftMessagesFailing }
