# docs/deployment.md describes each alert. They expect the scrape job to be named `crowdshift`.
groups:
  - name: crowdshift-incidents
    rules:
      # While no process is ready, or one is recovering, a missing incident proves nothing.
      - record: job:crowdshift_incidents_unknown:bool
        expr: absent(crowdshift_ready == 1) or group(crowdshift_ready == 0)

      # One series for each shown major incident, whichever process has it. It ends when a process
      # says so with a 0, even if a replay then shows it again. One that just goes missing, as in
      # a restart or a move, is held for ten minutes, and for as long as nothing can be known.
      - record: incident:crowdshift_major:ongoing
        expr: |
          (
            topk by (id) (1,
              max by (key, id, monitor, direction, headline, field) (crowdshift_major_incident)
            )
            or on (id) (
              incident:crowdshift_major:ongoing and on (id) last_over_time(crowdshift_major_incident[10m])
              or incident:crowdshift_major:ongoing and on () last_over_time(job:crowdshift_incidents_unknown:bool[5m])
            )
          )
          unless on (id) min_over_time(crowdshift_major_incident[10m]) == 0

      - alert: MajorIncident
        expr: incident:crowdshift_major:ongoing
        labels:
          # Good news wakes nobody.
          severity: &by-direction '{{ if eq $labels.direction "better" }}info{{ else }}warning{{ end }}'
          # A surge that turns out to come with a fall is the same alert. Empty labels are dropped.
          monitor: ""
          direction: ""
          headline: ""
          field: ""
        annotations:
          summary: >-
            {{ $labels.key }}: {{ $labels.headline }}{{ with $labels.field }} in one {{ . }}{{ end }}
            {{- range printf "max(last_over_time(crowdshift_major_incident_before{id=%q,monitor=%q}[10m]))" $labels.id $labels.monitor | query
            }} went from {{ humanize .Value }}{{ end }}
            {{- range printf "max(last_over_time(crowdshift_major_incident_peak{id=%q,monitor=%q}[10m]))" $labels.id $labels.monitor | query
            }} as far as {{ humanize .Value }}{{ end }}
          monitor: "{{ $labels.monitor }}"
          direction: "{{ $labels.direction }}"
          description: Crowdshift's page, or /api/incidents, has the words and segments behind each.

      - record: direction:crowdshift_burst_incidents:sum
        expr: |
          (
            sum by (direction) (crowdshift_open_incidents{severity="major"})
            - sum by (direction) (crowdshift_muted_major_incidents)
            or sum by (direction) (crowdshift_open_incidents{severity="major"})
          )
          and sum by (direction) (crowdshift_unshown_major_incidents) > 0

      # Held across a restart, as a single incident is.
      - record: direction:crowdshift_burst_incidents:held
        expr: |
          max_over_time(direction:crowdshift_burst_incidents:sum[10m])
          or direction:crowdshift_burst_incidents:held and on () last_over_time(job:crowdshift_incidents_unknown:bool[5m])

      - alert: ManyMajorIncidents
        expr: direction:crowdshift_burst_incidents:held
        labels:
          severity: *by-direction
        annotations:
          summary: '{{ printf "%.0f" $value }} major incidents ({{ $labels.direction }}) at once'
          incidents: '{{ printf "%.0f" $value }}'
          description: >-
            Some have no alert of their own, since --metric-keys bounds those. Crowdshift's page has them all.

  - name: crowdshift-changes
    rules:
      # When each shown alarm of the last ten minutes was raised, by process. An alarm that was
      # replaced while Prometheus was down is never marked stale, so both series must come from
      # one scrape.
      - record: instance_alarm:crowdshift_raised:timestamp_seconds
        expr: |
          (
            crowdshift_last_alarm_info
            and timestamp(crowdshift_last_alarm_info)
              == ignoring (id, summary) group_left timestamp(crowdshift_last_alarm_timestamp_seconds)
          )
          * ignoring (id, summary) group_left crowdshift_last_alarm_timestamp_seconds > time() - 600

      # By id, so that a message can look them up without putting a key's name in a query.
      - record: alarm:crowdshift_before:max
        expr: |
          max by (id) (
            crowdshift_last_alarm_before + ignoring (id, summary) group_right
            0 * instance_alarm:crowdshift_raised:timestamp_seconds
          )
      - record: alarm:crowdshift_after:max
        expr: |
          max by (id) (
            crowdshift_last_alarm_after + ignoring (id, summary) group_right
            0 * instance_alarm:crowdshift_raised:timestamp_seconds
          )

      # No label names a process, and the range bridges a restart, so an alarm is one alert.
      - alert: CrowdChanged
        expr: |
          topk by (id) (1,
            max by (monitor, key, id, summary) (
              last_over_time(instance_alarm:crowdshift_raised:timestamp_seconds[10m])
            )
          ) > time() - 600
        labels:
          severity: info
          summary: "" # An empty label is dropped.
        annotations:
          summary: "{{ $labels.key }}: {{ $labels.summary }}"
          before: >-
            {{ range printf "last_over_time(alarm:crowdshift_before:max{id=%q}[10m])" $labels.id | query
            }}{{ printf "%.6g" .Value }}{{ end }}
          after: >-
            {{ range printf "last_over_time(alarm:crowdshift_after:max{id=%q}[10m])" $labels.id | query
            }}{{ printf "%.6g" .Value }}{{ end }}

      # The total does not depend on which worker holds a key, so a move starts no burst.
      - record: monitor:crowdshift_burst_keys:sum
        expr: |
          sum by (monitor) (crowdshift_alarmed_keys)
          and (
            sum by (monitor) (crowdshift_alarmed_keys) > 100
            or sum by (monitor) (crowdshift_alarmed_keys{shown="false"}) > 0
          )

      # The wait lets a burst reach its size, and outlasts the scrape in which two workers may both
      # count a key that moves.
      - record: monitor:crowdshift_burst_keys:lasting
        expr: monitor:crowdshift_burst_keys:sum and monitor:crowdshift_burst_keys:sum offset 30s

      # The largest size so far, so that a burst that ebbs is no news. The range bridges a restart.
      - record: monitor:crowdshift_burst_keys:peak
        expr: |
          (
            monitor:crowdshift_burst_keys:lasting > monitor:crowdshift_burst_keys:peak
            or monitor:crowdshift_burst_keys:peak
            or monitor:crowdshift_burst_keys:lasting
          )
          and last_over_time(monitor:crowdshift_burst_keys:lasting[5m])

      - alert: ManyCrowdsChanged
        expr: monitor:crowdshift_burst_keys:peak
        labels:
          severity: warning
          # With one more digit it is a new alert, and is announced again.
          digits: '{{ printf "%.0f" $value | len }}'
        annotations:
          summary: >-
            {{ printf "%.0f" $value }} of the {{ $labels.monitor }} monitor's keys changed within ten minutes
          keys: '{{ printf "%.0f" $value }}'
          description: >-
            Some may get no message of their own. The alarms topic, or the output of `watch`, has them all.

  - name: crowdshift-processes
    rules:
      - alert: CrowdshiftDown
        expr: up{job="crowdshift"} == 0
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.instance }} has not answered for five minutes"
          description: Read its log. If it is a worker, any others have taken over its keys.

      # Service discovery drops a process that has stopped, and leaves no `up` to be 0.
      - alert: CrowdshiftAbsent
        expr: absent(up{job="crowdshift"} == 1)
        for: 5m
        labels:
          severity: critical
        annotations:
          summary: No Crowdshift process has answered for five minutes
          description: No change is being announced.

      - alert: CrowdshiftStalled
        expr: crowdshift_healthy == 0
        for: 2m
        labels:
          severity: critical
        annotations:
          summary: "{{ $labels.instance }} has work waiting and does none"
          description: Its /healthz gives the cause. Unless that is a full disk, restart it.

      - alert: CrowdshiftNotReady
        expr: crowdshift_ready == 0
        for: 10m
        labels:
          severity: critical
        annotations:
          summary: "{{ $labels.instance }} has not been ready for ten minutes"
          description: Its /readyz gives the cause, such as a broker that does not answer.

      - alert: CrowdshiftTaskFailing
        expr: crowdshift_task_failing_seconds > 120
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.instance }} cannot {{ $labels.task }}"
          description: Every try has failed for two minutes. Its log has the cause.

      - alert: CrowdshiftRecordsDropped
        expr: increase(crowdshift_dropped_records_total[1h]) > 0
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.instance }} has dropped alarms or dead letters as too large"
          description: Its log names the topic. Raise that topic's max.message.bytes.

  - name: crowdshift-feeds
    interval: 30s
    rules:
      - record: monitor:crowdshift_flowing:bool
        expr: sum by (monitor) (rate(crowdshift_events_total[2m])) > bool 0

      # Only a feed that was steady for an hour, and was not silent at this time yesterday, is
      # missed. The alert then holds until events come, or for a day.
      - alert: CrowdshiftSourceSilent
        expr: |
          max_over_time(monitor:crowdshift_flowing:bool[15m]) == 0
          and (
            (
              avg_over_time(monitor:crowdshift_flowing:bool[1h] offset 15m) > 0.9
              and monitor:crowdshift_flowing:bool offset 70m
              and monitor:crowdshift_flowing:bool offset 10m
              unless min_over_time(monitor:crowdshift_flowing:bool[1h] offset 23h30m) == 0
              unless on () crowdshift_ready == 0
            )
            or (
              max_over_time(monitor:crowdshift_flowing:bool[1d]) == 1
              and on (monitor) ALERTS{alertname="CrowdshiftSourceSilent", alertstate="firing"}
            )
          )
        labels:
          severity: warning
        annotations:
          summary: The steady feed of the {{ $labels.monitor }} monitor has been silent for 15 minutes
          description: Check the producer, or the file or stream that it reads.

      - alert: CrowdshiftSourceFailing
        expr: min by (source) (crowdshift_source_up) == 0
        for: 30m
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.source }} has not been read for 30 minutes"
          description: Check that `watch` or `produce` runs; its log has the cause. A change in this source would go unnoticed.

      - record: queue:crowdshift_lag_records:sum
        expr: sum(crowdshift_lag_records)
        labels: { queue: packed }
      - record: queue:crowdshift_lag_records:sum
        expr: sum(crowdshift_plain_lag_records)
        labels: { queue: plain }
      - record: queue:crowdshift_records:rate5m
        expr: sum(rate(crowdshift_latency_seconds_count[5m]))
        labels: { queue: packed }
      - record: queue:crowdshift_records:rate5m
        expr: sum(rate(crowdshift_events_total[5m]))
        labels: { queue: plain }

      # The least lag of five minutes ignores spikes. It must have risen twice running, which a
      # backlog that drains does not, and be more than a minute's work.
      - alert: CrowdshiftLagGrowing
        expr: |
          queue:crowdshift_lag_records:sum
          and min_over_time(queue:crowdshift_lag_records:sum[5m])
            > min_over_time(queue:crowdshift_lag_records:sum[5m] offset 5m)
          and min_over_time(queue:crowdshift_lag_records:sum[5m] offset 5m)
            > min_over_time(queue:crowdshift_lag_records:sum[5m] offset 10m)
          and min_over_time(queue:crowdshift_lag_records:sum[5m]) > 60 * queue:crowdshift_records:rate5m
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: '{{ printf "%.0f" $value }} {{ $labels.queue }} records wait, and the number keeps growing'
          description: >-
            Alarms come late. {{ if eq $labels.queue "packed" }}Add a worker.{{ else
            }}Add a worker, and key the records by the event's key so that workers share them.{{ end }}

      # A gap is often found at start-up, so the series may begin above 0.
      - alert: CrowdshiftRecordsLost
        expr: |
          count by (cause) (
            increase(crowdshift_plain_gaps_total[1h]) > 0
            or (crowdshift_plain_gaps_total > 0 unless crowdshift_plain_gaps_total offset 1h)
          )
        labels:
          severity: warning
        annotations:
          summary: A plain topic has lost records ({{ $labels.cause }})
          description: The worker's log names the topic and the offsets. It goes on with what is left.

      - alert: CrowdshiftRegistryAway
        expr: crowdshift_schema_registry_waiting == 1
        for: 5m
        labels:
          severity: critical
        annotations:
          summary: "{{ $labels.instance }} has waited five minutes for the schema registry"
          description: Its log has the cause. Records wait in their topic, and a restart will not help.

      - alert: CrowdshiftTopicRefused
        expr: max by (topic) (crowdshift_plain_refusing) == 1
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: Nearly every record of {{ $labels.topic }} is refused
          description: The worker's log suggests a mapping, and each dead letter has its cause.

      - alert: CrowdshiftSettingsDiffer
        expr: max(crowdshift_differing_settings) > 0
        for: 15m
        labels:
          severity: warning
        annotations:
          summary: Workers differ in their settings
          description: Each worker's log and page name the settings.

      - alert: CrowdshiftMessagesFailing
        expr: max by (address) (max_over_time(crowdshift_messages_failing[2m])) == 1
        for: 10m
        labels:
          severity: warning
        annotations:
          summary: Messages to address {{ $labels.address }} keep failing
          description: The log has the cause, and `crowdshift notify` tries each address.

      - record: reason:crowdshift_rejected_events:increase10m
        expr: sum by (reason) (increase(crowdshift_rejected_events_total[10m]))
      - alert: CrowdshiftManyRejects
        expr: |
          (sum(reason:crowdshift_rejected_events:increase10m) >= 20)
          / (sum(reason:crowdshift_rejected_events:increase10m) + sum(increase(crowdshift_events_total[10m])))
          > 0.05
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: >-
            {{ humanizePercentage $value }} of events are rejected, most often as
            {{ range query "topk(1, reason:crowdshift_rejected_events:increase10m)" }}{{ .Labels.reason }}{{ end }}
          description: The dead-letter topic, or the log of `watch`, has the causes.
