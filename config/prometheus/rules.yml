# hrvd decides when a subject's alert fires and resolves. These rules only carry that on, and watch
# the daemon. Subjects move between the instances of a cluster, so their rules drop `instance`.
groups:
  - name: hrvd-subjects
    rules:
      # An open alert stays open while some subjects may be out of sight. This is one query, since a
      # failed scrape could land between two, and the alert would be lost for the whole outage.
      - record: hrvd:alert_open
        expr: |
          max without (instance) (hrvd_alert_open)
          or (
            hrvd:alert_open == 1 and on ()
            (up{job="hrvd"} == 0 or hrvd_ready == 0 or hrvd_cluster_ward_owned == 0 or absent(up{job="hrvd"}))
          )

      - alert: HrvdSubjectAlert
        expr: hrvd:alert_open == 1
        labels: { about: subject }
        annotations:
          summary: "{{ $labels.ward }}/{{ $labels.subject }}: {{ $labels.rule }} is firing"

      # The only good news. It takes a live daemon that has seen the measure come back.
      - alert: HrvdSubjectRecovered
        expr: hrvd:alert_open == 0 and max_over_time(hrvd:alert_open[10m]) == 1
        labels: { about: subject }
        annotations:
          summary: "{{ $labels.ward }}/{{ $labels.subject }}: {{ $labels.rule }} has resolved"

      # Goes to nobody. Alertmanager uses it to stop repeating HrvdSubjectAlert.
      - alert: HrvdSubjectAcknowledged
        expr: max without (instance) (hrvd_alert_acknowledged) == 1
        labels: { about: subject }
        annotations:
          summary: "{{ $labels.ward }}/{{ $labels.subject }}: {{ $labels.rule }} is acknowledged"

  - name: hrvd-daemon
    rules:
      - alert: HrvdDown
        expr: up{job="hrvd"} == 0 or absent(up{job="hrvd"})
        for: 30s
        labels: { about: daemon, severity: critical }
        annotations:
          summary: hrvd does not answer. Outside a cluster this leaves its subjects unwatched.

      - alert: HrvdNotReady
        expr: hrvd_ready == 0
        for: 1m
        labels: { about: daemon, severity: critical }
        annotations:
          summary: hrvd is not taking beats. /readyz says why.

      - alert: HrvdWardUnowned
        expr: max without (instance) (hrvd_cluster_ward_owned) == 0
        for: 1m
        labels: { about: daemon, severity: critical }
        annotations:
          summary: "No instance of the cluster is taking the beats of ward {{ $labels.ward }}."

      - alert: HrvdWardUnlisted
        expr: max without (instance) (hrvd_cluster_unlisted_ward) == 1
        labels: { about: daemon, severity: critical }
        annotations:
          summary: "Ward {{ $labels.ward }} sends beats, but no instance of the cluster lists it."

      - alert: HrvdAlertStuck
        expr: hrvd_oldest_undelivered_alert_age_seconds > 30
        labels: { about: daemon, severity: critical }
        annotations:
          summary: An alert has waited over 30 s for the broker. hrvd's log names the topic.

      # Also covers reports.
      - alert: HrvdAlertsUndelivered
        expr: min_over_time(hrvd_outbox_messages[2m]) > 0 and increase(hrvd_publish_refusals_total[5m]) > 0
        for: 1m
        labels: { about: daemon, severity: critical }
        annotations:
          summary: The broker refuses hrvd's alerts or reports. Check its access rules.

      - alert: HrvdArchiveFailing
        expr: hrvd_archive_writable == 0
        for: 5m
        labels: { about: daemon, severity: warning }
        annotations:
          summary: Recordings and audit events cannot be archived, and will be lost if that lasts. hrvd's log says why.

      - alert: HrvdSessionLost
        # The counter of a daemon that has just started has no earlier sample to rise from.
        expr: |
          increase(hrvd_broker_sessions_lost_total[15m]) > 0
          or (hrvd_broker_sessions_lost_total > 0 and time() - hrvd_process_start_time_seconds < 900)
        labels: { about: daemon, severity: warning }
        annotations:
          summary: The broker has lost hrvd's session, and with it the beats that it had queued.

      - alert: HrvdOverloaded
        expr: hrvd_thinning == 1 or hrvd_analysis_lag_seconds > 5
        for: 5m
        labels: { about: daemon, severity: warning }
        annotations:
          summary: hrvd is behind with live beats, or is thinning its metrics messages.

      - alert: HrvdRefusingMessages
        expr: rate(hrvd_messages_rejected_total[5m]) > 0
        for: 10m
        labels: { about: daemon, severity: warning }
        annotations:
          summary: "hrvd keeps refusing messages as {{ $labels.reason }}. The errors topics say why."

      - alert: HrvdEngineFault
        expr: increase(hrvd_engine_faults_total[15m]) > 0
        labels: { about: daemon, severity: warning }
        annotations:
          summary: A bug made hrvd skip an input. Its log names the subject.

      - alert: HrvdReloadRefused
        expr: hrvd_config_last_reload_successful == 0
        labels: { about: daemon, severity: warning }
        annotations:
          summary: hrvd refused its new settings, and runs on the old ones.

      - alert: HrvdSubjectsLeftOut
        expr: hrvd_subjects_left_out{series="all"} > 0
        for: 5m
        labels: { about: daemon, severity: warning }
        annotations:
          summary: Some subjects have no series, so their alerts do not reach Prometheus.

      # Always fires. Its silence is the only sign that Prometheus or Alertmanager has died.
      - alert: HrvdHeartbeat
        expr: vector(1)
        annotations:
          summary: Prometheus and Alertmanager are working.

  # A site may have no bridge, so none of these fires on an absent series. They are routed as the
  # daemon's are.
  - name: hrvd-bridge
    rules:
      - alert: HrvdBridgeDown
        expr: up{job="hrvd-bridge"} == 0
        for: 30s
        labels: { about: daemon, severity: critical }
        annotations:
          summary: The HL7 bridge does not answer. Waveforms may not come in, nor alarms go out.

      - alert: HrvdBridgeNotReady
        expr: hrvd_bridge_ready == 0
        for: 1m
        labels: { about: daemon, severity: critical }
        annotations:
          summary: The HL7 bridge has lost its broker or its store. /readyz says which.

      - alert: HrvdBridgeAlarmStuck
        expr: hrvd_bridge_oldest_waiting_alarm_age_seconds > 30
        labels: { about: daemon, severity: critical }
        annotations:
          summary: An alarm has waited over 30 s for the alarm server. The bridge's log says why.

      - alert: HrvdBridgeStoreFailing
        expr: increase(hrvd_bridge_store_failures_total[5m]) > 0
        labels: { about: daemon, severity: critical }
        annotations:
          summary: The HL7 bridge could not write its store, which holds up new patients and alarms.

      - alert: HrvdBridgeRefusingMessages
        expr: rate(hrvd_bridge_messages_refused_total[5m]) > 0
        for: 10m
        labels: { about: daemon, severity: warning }
        annotations:
          summary: "The HL7 bridge keeps refusing messages as {{ $labels.reason }}. Its log says why."

      # A few are usual when a bed changes hands.
      - alert: HrvdBridgeLateMessages
        expr: rate(hrvd_bridge_messages_total{outcome="late"}[5m]) > 0
        for: 10m
        labels: { about: daemon, severity: warning }
        annotations:
          summary: The HL7 bridge keeps dropping waveforms of ended stays. Two monitors may name one bed.
