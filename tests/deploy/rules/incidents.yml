rule_files: [../../../deploy/rules.yml]
evaluation_interval: 30s

tests:
  - name: an incident fires for as long as it lasts, names its key as text, and ends at once
    interval: 1m
    input_series:
      - { series: 'crowdshift_ready{instance="a"}', values: 1x70 }
      - series: crowdshift_major_incident{instance="a", key="\"} {{ 1 }} <b>\\", id="1", monitor="ratings", direction="worse", headline="Mean rating"}
        values: _ _ 1x57 0 0 stale
      - series: crowdshift_major_incident_before{instance="a", key="\"} {{ 1 }} <b>\\", id="1", monitor="ratings", direction="worse", headline="Mean rating"}
        values: _ _ 4.3x57 stale
      - series: crowdshift_major_incident_peak{instance="a", key="\"} {{ 1 }} <b>\\", id="1", monitor="ratings", direction="worse", headline="Mean rating"}
        values: _ _ 3.1x9 1.9x47 stale
    alert_rule_test:
      - { eval_time: 1m, alertname: MajorIncident }
      - eval_time: 59m
        alertname: MajorIncident
        exp_alerts:
          - exp_labels: { key: '"} {{ 1 }} <b>\', id: "1", severity: warning }
            exp_annotations:
              summary: '"} {{ 1 }} <b>\: Mean rating went from 4.3 as far as 1.9'
              monitor: ratings
              direction: worse
              description: &why Crowdshift's page, or /api/incidents, has the words and segments behind each.
      - { eval_time: 60m, alertname: MajorIncident }
      - { eval_time: 65m, alertname: MajorIncident }

  - name: a rise is only information, and a segment is named by its field
    interval: 1m
    input_series:
      - { series: 'crowdshift_ready{instance="a"}', values: 1x3 }
      - series: crowdshift_major_incident{instance="a", key="k", id="1", monitor="ratings", direction="better", headline="Mean rating", field="country"}
        values: 1x3
      - series: crowdshift_major_incident_before{instance="a", key="k", id="1", monitor="ratings", direction="better", headline="Mean rating", field="country"}
        values: 2x3
      - series: crowdshift_major_incident_peak{instance="a", key="k", id="1", monitor="ratings", direction="better", headline="Mean rating", field="country"}
        values: 4.5x3
    alert_rule_test:
      - eval_time: 2m
        alertname: MajorIncident
        exp_alerts:
          - exp_labels: { key: k, id: "1", severity: info }
            exp_annotations:
              summary: "k: Mean rating in one country went from 2 as far as 4.5"
              monitor: ratings
              direction: better
              description: *why

  - name: a surge that becomes a fall, on two workers, then on none, then on a third, is one unbroken alert
    interval: 1m
    input_series:
      - { series: 'crowdshift_ready{instance="a"}', values: 1x4 stale }
      - { series: 'crowdshift_ready{instance="b"}', values: 1x20 }
      - series: crowdshift_major_incident{instance="a", key="k", id="1", monitor="volume", direction="neutral", headline="Events a day"}
        values: 1x1 stale
      - series: crowdshift_major_incident{instance="a", key="k", id="1", monitor="ratings", direction="worse", headline="Mean rating"}
        values: _ _ 1x2 stale
      - series: crowdshift_major_incident{instance="b", key="k", id="1", monitor="ratings", direction="worse", headline="Mean rating"}
        values: _x4 1x1 stale
      - series: crowdshift_major_incident{instance="c", key="k", id="1", monitor="ratings", direction="worse", headline="Mean rating"}
        values: _x13 1x7
    promql_expr_test:
      - expr: count_over_time(ALERTS{alertname="MajorIncident"}[20m5s])
        eval_time: 20m
        exp_samples:
          - labels: '{alertname="MajorIncident", alertstate="firing", key="k", id="1", severity="warning"}'
            value: 41 # every evaluation

  - name: half an hour down and a quarter of an hour recovering resolve nothing
    interval: 1m
    input_series:
      - { series: 'crowdshift_ready{instance="a"}', values: 1x2 stale _x29 0x14 1x12 }
      - series: crowdshift_major_incident{instance="a", key="k", id="1", monitor="ratings", direction="worse", headline="Mean rating"}
        values: 1x2 stale _x44 1x12
    promql_expr_test:
      - expr: count_over_time(ALERTS{alertname="MajorIncident"}[60m5s])
        eval_time: 60m
        exp_samples:
          - labels: '{alertname="MajorIncident", alertstate="firing", key="k", id="1", severity="warning"}'
            value: 121 # every evaluation

  - name: a replay of an incident that has ended does not bring it back
    interval: 1m
    input_series:
      - { series: 'crowdshift_ready{instance="a"}', values: 1x20 }
      - series: crowdshift_major_incident{instance="a", key="k", id="1", monitor="ratings", direction="worse", headline="Mean rating"}
        values: 1x2 0 stale
      - series: crowdshift_major_incident{instance="b", key="k", id="1", monitor="ratings", direction="worse", headline="Mean rating"}
        values: _x6 1 stale
    promql_expr_test:
      - expr: count_over_time(ALERTS{alertname="MajorIncident"}[20m5s])
        eval_time: 20m
        exp_samples:
          - labels: '{alertname="MajorIncident", alertstate="firing", key="k", id="1", severity="warning"}'
            value: 6 # the first three minutes

  - name: an incident whose end nobody saw resolves after ten minutes, though a listed worker stays down
    interval: 1m
    input_series:
      - { series: 'crowdshift_ready{instance="a"}', values: 1x2 stale }
      - { series: 'crowdshift_ready{instance="b"}', values: 1x20 }
      - { series: 'up{job="crowdshift", instance="a"}', values: 1x2 0x17 }
      - series: crowdshift_major_incident{instance="a", key="k", id="1", monitor="ratings", direction="worse", headline="Mean rating"}
        values: 1x2 stale
    promql_expr_test:
      - expr: count(ALERTS{alertname="MajorIncident"})
        eval_time: 11m
        exp_samples: [{ value: 1 }]
      - { expr: 'count(ALERTS{alertname="MajorIncident"})', eval_time: 13m }

  - name: more incidents than have series are counted, through an outage, until all have series
    interval: 1m
    input_series:
      - { series: 'crowdshift_ready{instance="a"}', values: 1x2 stale _x19 1x25 }
      - { series: 'crowdshift_open_incidents{instance="a", severity="major", direction="neutral"}', values: 100 2500x1 stale _x19 2500x2 100x22 }
      - { series: 'crowdshift_open_incidents{instance="a", severity="minor", direction="neutral"}', values: 7x2 stale }
      - { series: 'crowdshift_unshown_major_incidents{instance="a", direction="neutral"}', values: 0 2400x1 stale _x19 2400x2 0x22 }
    alert_rule_test:
      - { eval_time: 30s, alertname: ManyMajorIncidents }
      - eval_time: 1m
        alertname: ManyMajorIncidents
        exp_alerts: &many
          - exp_labels: { direction: neutral, severity: warning }
            exp_annotations:
              summary: 2500 major incidents (neutral) at once
              incidents: "2500"
              description: Some have no alert of their own, since --metric-keys bounds those. Crowdshift's page has them all.
      - { eval_time: 22m, alertname: ManyMajorIncidents, exp_alerts: *many }
      - { eval_time: 37m, alertname: ManyMajorIncidents }

  - name: a burst does not count the incidents of muted keys
    interval: 1m
    input_series:
      - { series: 'crowdshift_open_incidents{severity="major",direction="worse"}', values: 90x5 }
      - { series: 'crowdshift_muted_major_incidents{direction="worse"}', values: 30x5 }
      - { series: 'crowdshift_unshown_major_incidents{direction="worse"}', values: 10x5 }
    promql_expr_test:
      - expr: direction:crowdshift_burst_incidents:sum
        eval_time: 3m
        exp_samples:
          - { labels: 'direction:crowdshift_burst_incidents:sum{direction="worse"}', value: 60 }
