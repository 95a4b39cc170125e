rule_files: [../../../deploy/rules.yml]
evaluation_interval: 5m

tests:
  - name: a feed that stops every evening is missed on the first alone
    interval: 1m
    input_series:
      - { series: 'crowdshift_events_total{monitor="ratings"}', values: 0+9x70 630x1358 630+9x80 1350x60 }
    promql_expr_test:
      - expr: count(ALERTS{alertname="CrowdshiftSourceSilent"})
        eval_time: 90m
        exp_samples: [{ labels: "{}", value: 1 }]
      - { expr: 'count_over_time(ALERTS{alertname="CrowdshiftSourceSilent"}[1h])', eval_time: 26h }
