rule_files: [../../../deploy/rules.yml]
evaluation_interval: 1m

tests:
  - name: a restart with a slow recovery, and scaling in, raise nothing
    interval: 1m
    input_series:
      - { series: 'up{job="crowdshift", instance="a"}', values: 1x4 0x3 1x20 }
      - { series: 'up{job="crowdshift", instance="b"}', values: 1x2 0 stale }
      - { series: 'up{job="other", instance="c"}', values: 0x30 }
      - { series: 'crowdshift_ready{instance="a"}', values: 1x4 stale _x3 0x7 1x12 }
      - { series: 'crowdshift_healthy{instance="a"}', values: 1x4 stale _x3 1 0 1x18 }
    promql_expr_test:
      - { expr: 'count_over_time(ALERTS{alertstate="firing"}[30m])', eval_time: 29m }

  - name: one of two is down, and then the other vanishes
    interval: 1m
    input_series:
      - { series: 'up{job="crowdshift", instance="a"}', values: 1 0x20 }
      - { series: 'up{job="crowdshift", instance="b"}', values: 1x9 stale }
    alert_rule_test:
      - eval_time: 6m
        alertname: CrowdshiftDown
        exp_alerts:
          - exp_labels: { job: crowdshift, instance: a, severity: warning }
            exp_annotations:
              summary: a has not answered for five minutes
              description: Read its log. If it is a worker, any others have taken over its keys.
      - { eval_time: 14m, alertname: CrowdshiftAbsent }
      - eval_time: 15m
        alertname: CrowdshiftAbsent
        exp_alerts:
          - exp_labels: { severity: critical }
            exp_annotations:
              summary: No Crowdshift process has answered for five minutes
              description: No change is being announced.

  - name: one is stalled, and another has no broker
    interval: 1m
    input_series:
      - { series: 'crowdshift_healthy{instance="a"}', values: 1 0x20 }
      - { series: 'crowdshift_ready{instance="b"}', values: 1 0x20 }
    alert_rule_test:
      - eval_time: 3m
        alertname: CrowdshiftStalled
        exp_alerts:
          - exp_labels: { instance: a, severity: critical }
            exp_annotations:
              summary: a has work waiting and does none
              description: Its /healthz gives the cause. Unless that is a full disk, restart it.
      - eval_time: 11m
        alertname: CrowdshiftNotReady
        exp_alerts:
          - exp_labels: { instance: b, severity: critical }
            exp_annotations:
              summary: b has not been ready for ten minutes
              description: Its /readyz gives the cause, such as a broker that does not answer.
