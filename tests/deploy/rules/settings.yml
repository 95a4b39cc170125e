rule_files: [../../../deploy/rules.yml]
evaluation_interval: 1m

tests:
  - name: settings that stay different alert, and a rolling update does not
    interval: 1m
    input_series:
      - { series: crowdshift_differing_settings, values: 0x4 1x5 0x9 2x20 }
    alert_rule_test:
      - { eval_time: 10m, alertname: CrowdshiftSettingsDiffer }
      - eval_time: 38m
        alertname: CrowdshiftSettingsDiffer
        exp_alerts:
          - exp_labels: { severity: warning }
            exp_annotations:
              summary: Workers differ in their settings
              description: Each worker's log and page name the settings.
