rule_files: [../../../deploy/rules.yml]
evaluation_interval: 1m

tests:
  - name: a registry that stays away alerts, and a short break does not
    interval: 1m
    input_series:
      - { series: 'crowdshift_schema_registry_waiting{instance="a"}', values: 1x2 0x2 1x9 }
    alert_rule_test:
      - { eval_time: 2m, alertname: CrowdshiftRegistryAway }
      - eval_time: 12m
        alertname: CrowdshiftRegistryAway
        exp_alerts:
          - exp_labels: { severity: critical, instance: a }
            exp_annotations:
              summary: a has waited five minutes for the schema registry
              description: Its log has the cause. Records wait in their topic, and a restart will not help.

  - name: a topic that stays refused is one alert for all workers
    interval: 1m
    input_series:
      - { series: 'crowdshift_plain_refusing{instance="a",topic="reviews"}', values: 1x9 }
      - { series: 'crowdshift_plain_refusing{instance="b",topic="reviews"}', values: 1x9 }
      - { series: 'crowdshift_plain_refusing{instance="a",topic="posts"}', values: 1x2 0x6 }
    alert_rule_test:
      - { eval_time: 2m, alertname: CrowdshiftTopicRefused }
      - eval_time: 7m
        alertname: CrowdshiftTopicRefused
        exp_alerts:
          - exp_labels: { severity: warning, topic: reviews }
            exp_annotations:
              summary: Nearly every record of reviews is refused
              description: The worker's log suggests a mapping, and each dead letter has its cause.
