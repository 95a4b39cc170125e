rule_files: [../../../deploy/rules.yml]
evaluation_interval: 15s

tests:
  - name: an alarm fires for ten minutes, with its key and summary as text
    interval: 1m
    input_series:
      - series: crowdshift_last_alarm_timestamp_seconds{instance="a", monitor="ratings", key="\"} {{ 1 }} <b>\\"}
        values: _ _ 100x20
      - series: crowdshift_last_alarm_info{instance="a", monitor="ratings", key="\"} {{ 1 }} <b>\\", id="1", summary="fell 5% {{ $value }}"}
        values: _ _ 1x20
      - series: crowdshift_last_alarm_before{instance="a", monitor="ratings", key="\"} {{ 1 }} <b>\\"}
        values: _ _ 4.6x20
      - series: crowdshift_last_alarm_after{instance="a", monitor="ratings", key="\"} {{ 1 }} <b>\\"}
        values: _ _ 0x20
    alert_rule_test:
      - { eval_time: 1m, alertname: CrowdChanged }
      - eval_time: 2m
        alertname: CrowdChanged
        exp_alerts: &fired
          - exp_labels: { monitor: ratings, key: '"} {{ 1 }} <b>\', id: "1", severity: info }
            exp_annotations: { summary: '"} {{ 1 }} <b>\: fell 5% {{ $value }}', before: "4.6", after: "0" }
      - { eval_time: 11m, alertname: CrowdChanged, exp_alerts: *fired }
      - { eval_time: 12m, alertname: CrowdChanged }

  - name: a second alarm is a second alert, and the first keeps its own values
    interval: 1m
    input_series:
      - series: crowdshift_last_alarm_timestamp_seconds{instance="a", monitor="ratings", key="k"}
        values: 0x2 170x20
      - series: crowdshift_last_alarm_info{instance="a", monitor="ratings", key="k", id="1", summary="fell"}
        values: 1x2 stale
      - series: crowdshift_last_alarm_info{instance="a", monitor="ratings", key="k", id="2", summary="rose"}
        values: _x3 1x20
      - series: crowdshift_last_alarm_before{instance="a", monitor="ratings", key="k"}
        values: 4x2 2x20
      - series: crowdshift_last_alarm_after{instance="a", monitor="ratings", key="k"}
        values: 2x2 5x20
    alert_rule_test:
      - eval_time: 9m
        alertname: CrowdChanged
        exp_alerts:
          - &fell
            exp_labels: { monitor: ratings, key: k, id: "1", severity: info }
            exp_annotations: { summary: "k: fell", before: "4", after: "2" }
          - &rose
            exp_labels: { monitor: ratings, key: k, id: "2", severity: info }
            exp_annotations: { summary: "k: rose", before: "2", after: "5" }
      - { eval_time: 11m, alertname: CrowdChanged, exp_alerts: [*rose] }

  - name: a key on two workers, then on none, then replayed on a third, is one unbroken alert
    interval: 1m
    input_series:
      - { series: 'crowdshift_last_alarm_timestamp_seconds{instance="a", monitor="ratings", key="k"}', values: 0x2 stale }
      - { series: 'crowdshift_last_alarm_info{instance="a", monitor="ratings", key="k", id="1", summary="fell"}', values: 1x2 stale }
      - { series: 'crowdshift_last_alarm_before{instance="a", monitor="ratings", key="k"}', values: 4x2 stale }
      - { series: 'crowdshift_last_alarm_after{instance="a", monitor="ratings", key="k"}', values: 2x2 stale }
      - { series: 'crowdshift_last_alarm_timestamp_seconds{instance="b", monitor="ratings", key="k"}', values: _ 0x1 stale }
      - { series: 'crowdshift_last_alarm_info{instance="b", monitor="ratings", key="k", id="1", summary="fell"}', values: _ 1x1 stale }
      - { series: 'crowdshift_last_alarm_before{instance="b", monitor="ratings", key="k"}', values: _ 4x1 stale }
      - { series: 'crowdshift_last_alarm_after{instance="b", monitor="ratings", key="k"}', values: _ 2x1 stale }
      - { series: 'crowdshift_last_alarm_timestamp_seconds{instance="c", monitor="ratings", key="k"}', values: _x9 530x9 }
      - { series: 'crowdshift_last_alarm_info{instance="c", monitor="ratings", key="k", id="1", summary="reworded"}', values: _x9 1x9 }
      - { series: 'crowdshift_last_alarm_before{instance="c", monitor="ratings", key="k"}', values: _x9 4x9 }
      - { series: 'crowdshift_last_alarm_after{instance="c", monitor="ratings", key="k"}', values: _x9 2x9 }
    alert_rule_test:
      - { eval_time: 2m, alertname: CrowdChanged, exp_alerts: [*fell] }
      - { eval_time: 8m30s, alertname: CrowdChanged, exp_alerts: [*fell] }
    promql_expr_test:
      - expr: count_over_time(ALERTS{alertname="CrowdChanged"}[12m5s])
        eval_time: 12m
        exp_samples:
          - labels: '{alertname="CrowdChanged", alertstate="firing", monitor="ratings", key="k", id="1", severity="info"}'
            value: 49

  - name: an old alarm is no news, even if it was replaced while Prometheus was down
    interval: 1m
    input_series:
      - { series: 'crowdshift_last_alarm_timestamp_seconds{instance="a", monitor="ratings", key="k"}', values: -3600x2 170x5 }
      - { series: 'crowdshift_last_alarm_info{instance="a", monitor="ratings", key="k", id="1", summary="fell"}', values: 1x2 }
      - { series: 'crowdshift_last_alarm_info{instance="a", monitor="ratings", key="k", id="2", summary="rose"}', values: _x3 1x5 }
      - { series: 'crowdshift_last_alarm_before{instance="a", monitor="ratings", key="k"}', values: 4x2 2x5 }
      - { series: 'crowdshift_last_alarm_after{instance="a", monitor="ratings", key="k"}', values: 2x2 5x5 }
    alert_rule_test:
      - { eval_time: 2m, alertname: CrowdChanged }
      - { eval_time: 4m, alertname: CrowdChanged, exp_alerts: [*rose] }

  - name: a burst is there at the first scrape, grows tenfold, outlives a restart and ebbs
    interval: 1m
    input_series:
      - { series: 'crowdshift_alarmed_keys{instance="a", monitor="ratings", shown="true"}', values: 100x3 stale 0 100x4 0x10 }
      - { series: 'crowdshift_alarmed_keys{instance="a", monitor="ratings", shown="false"}', values: 50x1 2400x1 stale 0 2400x2 300x1 0x10 }
    alert_rule_test:
      - eval_time: 30s
        alertname: ManyCrowdsChanged
        exp_alerts:
          - exp_labels: { monitor: ratings, digits: "3", severity: warning }
            exp_annotations:
              summary: 150 of the ratings monitor's keys changed within ten minutes
              keys: "150"
              description: &more Some may get no message of their own. The alarms topic, or the output of `watch`, has them all.
      - eval_time: 2m
        alertname: ManyCrowdsChanged
        exp_alerts: &grown
          - exp_labels: { monitor: ratings, digits: "4", severity: warning }
            exp_annotations:
              description: *more
              summary: 2500 of the ratings monitor's keys changed within ten minutes
              keys: "2500"
      - { eval_time: 6m, alertname: ManyCrowdsChanged, exp_alerts: *grown }
      - { eval_time: 15m, alertname: ManyCrowdsChanged, exp_alerts: *grown }
      - { eval_time: 17m, alertname: ManyCrowdsChanged }

  - name: a few alarms are a burst if the metrics leave some out, but not if two workers count them
    interval: 15s
    input_series:
      - { series: 'crowdshift_alarmed_keys{instance="a", monitor="ratings", shown="true"}', values: 80x4 stale }
      - { series: 'crowdshift_alarmed_keys{instance="b", monitor="ratings", shown="true"}', values: 0x3 80x9 }
      - { series: 'crowdshift_alarmed_keys{instance="b", monitor="volume", shown="true"}', values: 5x12 }
      - { series: 'crowdshift_alarmed_keys{instance="b", monitor="volume", shown="false"}', values: 2x12 }
    alert_rule_test:
      - eval_time: 2m
        alertname: ManyCrowdsChanged
        exp_alerts:
          - exp_labels: { monitor: volume, digits: "1", severity: warning }
            exp_annotations:
              description: *more
              summary: 7 of the volume monitor's keys changed within ten minutes
              keys: "7"
