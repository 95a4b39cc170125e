rule_files: [../../../deploy/rules.yml]
evaluation_interval: 1m

tests:
  - name: a steady feed stops, stays missed through a restart, and comes back
    interval: 1m
    input_series:
      - { series: 'crowdshift_events_total{monitor="ratings"}', values: 0+9x70 630x59 stale _ 0x47 0+9x9 }
    alert_rule_test:
      - { eval_time: 84m, alertname: CrowdshiftSourceSilent }
      - eval_time: 88m
        alertname: CrowdshiftSourceSilent
        exp_alerts: &silent
          - exp_labels: { monitor: ratings, severity: warning }
            exp_annotations:
              summary: The steady feed of the ratings monitor has been silent for 15 minutes
              description: Check the producer, or the file or stream that it reads.
      - { eval_time: 175m, alertname: CrowdshiftSourceSilent, exp_alerts: *silent }
      - { eval_time: 184m, alertname: CrowdshiftSourceSilent }

  - name: no feed, a file, a sparse feed, a pause and a worker that is away are not silence
    interval: 1m
    input_series:
      - { series: 'crowdshift_events_total{monitor="game"}', values: 0x120 }
      - { series: 'crowdshift_events_total{monitor="ratings"}', values: 0x60 0+9000x9 81000x50 }
      - { series: 'crowdshift_events_total{monitor="graph"}', values: 0x9 1x9 2x9 3x9 4x9 5x9 6x9 7x50 }
      - { series: 'crowdshift_events_total{monitor="volume"}', values: 0+9x70 630x10 630+9x40 }
      - { series: 'crowdshift_events_total{monitor="sensors"}', values: 0+9x70 stale _x17 0 0 0+9x30 }
    promql_expr_test:
      - { expr: 'count_over_time(ALERTS{alertname="CrowdshiftSourceSilent"}[2h])', eval_time: 2h }

  - name: an absent broker is not blamed on the source
    interval: 1m
    input_series:
      - { series: 'crowdshift_events_total{monitor="ratings"}', values: 0+9x70 630x30 }
      - { series: crowdshift_ready, values: 1x70 0x30 }
    alert_rule_test:
      - { eval_time: 90m, alertname: CrowdshiftSourceSilent }

  - name: lag grows in both queues
    interval: 1m
    input_series:
      - { series: 'crowdshift_lag_records{instance="a"}', values: 0x10 0+100x30 }
      - { series: 'crowdshift_lag_records{instance="b"}', values: 0x41 }
      - { series: crowdshift_latency_seconds_count, values: 0+300x41 }
      - { series: crowdshift_plain_lag_records, values: 0x10 0+10000x30 }
      - { series: crowdshift_events_total, values: 0+30000x41 }
    alert_rule_test:
      - { eval_time: 20m, alertname: CrowdshiftLagGrowing }
      - eval_time: 31m
        alertname: CrowdshiftLagGrowing
        exp_alerts:
          - exp_labels: { queue: packed, severity: warning }
            exp_annotations:
              summary: 2000 packed records wait, and the number keeps growing
              description: Alarms come late. Add a worker.
          - exp_labels: { queue: plain, severity: warning }
            exp_annotations:
              summary: 200000 plain records wait, and the number keeps growing
              description: Alarms come late. Add a worker, and key the records by the event's key so that workers share them.

  - name: a backlog that drains, and a few seconds of lag that creep up, are not growth
    interval: 1m
    input_series:
      - { series: crowdshift_lag_records, values: 0x14 9000-300x30 }
      - { series: crowdshift_latency_seconds_count, values: 0x14 0+300x30 }
      - { series: crowdshift_plain_lag_records, values: 100+10x45 }
      - { series: crowdshift_events_total, values: 0+30000x45 }
    promql_expr_test:
      - { expr: 'count_over_time(ALERTS{alertname="CrowdshiftLagGrowing"}[45m])', eval_time: 45m }

  - name: lost records are told for an hour, also if they are found before the first scrape
    interval: 1m
    input_series:
      - { series: 'crowdshift_plain_gaps_total{cause="deleted"}', values: 1x150 }
      - { series: 'crowdshift_plain_gaps_total{cause="truncated"}', values: 0x70 1x80 }
      - { series: 'crowdshift_plain_gaps_total{cause="remade"}', values: 0x150 }
    alert_rule_test:
      - eval_time: 5m
        alertname: CrowdshiftRecordsLost
        exp_alerts:
          - exp_labels: { severity: warning, cause: deleted }
            exp_annotations:
              summary: A plain topic has lost records (deleted)
              description: The worker's log names the topic and the offsets. It goes on with what is left.
    promql_expr_test:
      - expr: count by (cause) (ALERTS{alertname="CrowdshiftRecordsLost"})
        eval_time: 80m
        exp_samples: [{ labels: '{cause="truncated"}', value: 1 }]
      - { expr: 'ALERTS{alertname="CrowdshiftRecordsLost"}', eval_time: 140m }

  - name: a fifth of the events are rejected
    interval: 1m
    input_series:
      - { series: 'crowdshift_rejected_events_total{reason="bad_time"}', values: 0+15x20 }
      - { series: 'crowdshift_rejected_events_total{reason="bad_key"}', values: 0+5x20 }
      - { series: 'crowdshift_events_total{monitor="ratings"}', values: 0+80x20 }
    alert_rule_test:
      - eval_time: 15m
        alertname: CrowdshiftManyRejects
        exp_alerts:
          - exp_labels: { severity: warning }
            exp_annotations:
              summary: 20% of events are rejected, most often as bad_time
              description: The dead-letter topic, or the log of `watch`, has the causes.

  - name: a small share through a restart, and a few on an idle feed, are not many
    interval: 1m
    input_series:
      - { series: 'crowdshift_rejected_events_total{reason="bad_time"}', values: 0+10x9 stale 0+10x9 90x20 95x20 }
      - { series: 'crowdshift_events_total{monitor="ratings"}', values: 0+1000x9 stale 0+1000x9 9000x41 }
    promql_expr_test:
      - { expr: 'count_over_time(ALERTS{alertname="CrowdshiftManyRejects"}[1h])', eval_time: 1h }
