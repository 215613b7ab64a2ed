# promtool test rules config/prometheus/rules.test.yml
rule_files: [rules.yml]
evaluation_interval: 1m

tests:
  - name: an alert outlives its daemon, and only the daemon's word is a recovery
    interval: 1m
    input_series:
      - series: up{job="hrvd", instance="a"}
        values: 1 1 0x29 1x20
      - series: hrvd_alert_open{job="hrvd", instance="a", ward="w", subject="s", rule="r", episode="1"}
        values: 1 1 stale _x29 0x20
    alert_rule_test:
      - eval_time: 30m
        alertname: HrvdSubjectAlert
        exp_alerts: &firing
          - exp_labels: &episode { about: subject, job: hrvd, ward: w, subject: s, rule: r, episode: "1" }
            exp_annotations: { summary: "w/s: r is firing" }
      - { eval_time: 30m, alertname: HrvdSubjectRecovered, exp_alerts: [] }
      - eval_time: 30m
        alertname: HrvdDown
        exp_alerts:
          - exp_labels: { about: daemon, severity: critical, job: hrvd, instance: a }
            exp_annotations: &down { summary: hrvd does not answer. Outside a cluster this leaves its subjects unwatched. }
      - { eval_time: 33m, alertname: HrvdSubjectAlert, exp_alerts: [] }
      - eval_time: 33m
        alertname: HrvdSubjectRecovered
        exp_alerts:
          - exp_labels: *episode
            exp_annotations: { summary: "w/s: r has resolved" }
      - { eval_time: 45m, alertname: HrvdSubjectRecovered, exp_alerts: [] }

  - name: a discharge ends the alert and is no recovery
    interval: 1m
    input_series:
      - series: up{job="hrvd", instance="a"}
        values: 1x5
      - series: hrvd_alert_open{job="hrvd", instance="a", ward="w", subject="s", rule="r", episode="1"}
        values: 1 1 stale
    alert_rule_test:
      - { eval_time: 1m, alertname: HrvdSubjectAlert, exp_alerts: *firing }
      - { eval_time: 2m, alertname: HrvdSubjectAlert, exp_alerts: [] }
      - { eval_time: 2m, alertname: HrvdSubjectRecovered, exp_alerts: [] }

  - name: a subject that moves to another instance keeps one alert
    interval: 1m
    input_series:
      - series: up{job="hrvd", instance="b"}
        values: 1x5
      - series: hrvd_alert_open{job="hrvd", instance="a", ward="w", subject="s", rule="r", episode="1"}
        values: 1 1 stale
      - series: hrvd_alert_open{job="hrvd", instance="b", ward="w", subject="s", rule="r", episode="1"}
        values: _ 1 1
      - series: hrvd_alert_acknowledged{job="hrvd", instance="b", ward="w", subject="s", rule="r", episode="1"}
        values: _ 0 1
    alert_rule_test:
      - { eval_time: 1m, alertname: HrvdSubjectAlert, exp_alerts: *firing }
      - { eval_time: 2m, alertname: HrvdSubjectAlert, exp_alerts: *firing }
      - { eval_time: 1m, alertname: HrvdSubjectAcknowledged, exp_alerts: [] }
      - eval_time: 2m
        alertname: HrvdSubjectAcknowledged
        exp_alerts:
          - exp_labels: *episode
            exp_annotations: { summary: "w/s: r is acknowledged" }

  - name: a ward is unowned only if no instance knows its owner, and not during a handover
    interval: 1m
    input_series:
      - { series: 'hrvd_cluster_ward_owned{instance="cut-off", ward="w"}', values: 0x9 }
      - { series: 'hrvd_cluster_ward_owned{instance="b", ward="w"}', values: 1 1 1 0 1 1 0x3 }
      - { series: 'hrvd_cluster_unlisted_ward{instance="cut-off", ward="x"}', values: _ _ _ 1 }
      - { series: 'hrvd_cluster_unlisted_ward{instance="b", ward="x"}', values: _ _ _ 1 }
    alert_rule_test:
      - { eval_time: 2m, alertname: HrvdWardUnowned, exp_alerts: [] }
      - { eval_time: 3m, alertname: HrvdWardUnowned, exp_alerts: [] }
      - eval_time: 7m
        alertname: HrvdWardUnowned
        exp_alerts:
          - exp_labels: { about: daemon, severity: critical, ward: w }
            exp_annotations: { summary: No instance of the cluster is taking the beats of ward w. }
      - { eval_time: 2m, alertname: HrvdWardUnlisted, exp_alerts: [] }
      - eval_time: 3m
        alertname: HrvdWardUnlisted
        exp_alerts:
          - exp_labels: { about: daemon, severity: critical, ward: x }
            exp_annotations: { summary: "Ward x sends beats, but no instance of the cluster lists it." }

  - name: a daemon that is not even a target is down
    interval: 1m
    alert_rule_test:
      - eval_time: 2m
        alertname: HrvdDown
        exp_alerts:
          - exp_labels: { about: daemon, severity: critical, job: hrvd }
            exp_annotations: *down

  - name: each fault of the daemon fires, and health fires only the heartbeat
    interval: 1m
    input_series:
      - { series: 'up{job="hrvd"}', values: 1x40 }
      - { series: hrvd_ready, values: 1x19 0x20 }
      - { series: 'hrvd_cluster_ward_owned{ward="w"}', values: 1x19 0x20 }
      - { series: 'hrvd_cluster_unlisted_ward{ward="x"}', values: _x20 1x20 }
      - { series: hrvd_outbox_messages, values: 0x19 3x20 }
      - { series: hrvd_publish_refusals_total, values: 0x19 1+1x20 }
      - { series: hrvd_oldest_undelivered_alert_age_seconds, values: 0x13 20x5 60+60x20 }
      - { series: hrvd_broker_sessions_lost_total, values: 0x29 1x10 }
      - { series: hrvd_thinning, values: 0x19 1x20 }
      - { series: hrvd_archive_writable, values: 1x13 0 1x4 0x20 }
      - { series: 'hrvd_messages_rejected_total{reason="late"}', values: 0 1x18 1+1x20 }
      - { series: hrvd_engine_faults_total, values: 0x29 1x10 }
      - { series: hrvd_config_last_reload_successful, values: 1x19 0x20 }
      - { series: 'hrvd_subjects_left_out{series="all"}', values: 0x19 5x20 }
      - { series: 'hrvd_subjects_left_out{series="detail"}', values: 5x40 }
    promql_expr_test:
      - expr: &fired count by (alertname) (ALERTS{alertstate="firing"})
        eval_time: 15m
        exp_samples:
          - { labels: '{alertname="HrvdHeartbeat"}', value: 1 }
      - expr: *fired
        eval_time: 39m
        exp_samples:
          - { labels: '{alertname="HrvdHeartbeat"}', value: 1 }
          - { labels: '{alertname="HrvdNotReady"}', value: 1 }
          - { labels: '{alertname="HrvdAlertStuck"}', value: 1 }
          - { labels: '{alertname="HrvdAlertsUndelivered"}', value: 1 }
          - { labels: '{alertname="HrvdWardUnowned"}', value: 1 }
          - { labels: '{alertname="HrvdWardUnlisted"}', value: 1 }
          - { labels: '{alertname="HrvdSessionLost"}', value: 1 }
          - { labels: '{alertname="HrvdOverloaded"}', value: 1 }
          - { labels: '{alertname="HrvdArchiveFailing"}', value: 1 }
          - { labels: '{alertname="HrvdRefusingMessages"}', value: 1 }
          - { labels: '{alertname="HrvdEngineFault"}', value: 1 }
          - { labels: '{alertname="HrvdReloadRefused"}', value: 1 }
          - { labels: '{alertname="HrvdSubjectsLeftOut"}', value: 1 }

  - name: each fault of the bridge fires, and none as the daemon's
    interval: 1m
    input_series:
      - { series: 'up{job="hrvd"}', values: 1x40 }
      - { series: 'up{job="hrvd-bridge", instance="a"}', values: 1x40 }
      - { series: 'up{job="hrvd-bridge", instance="b"}', values: 1x19 0x20 }
      # Until minute 20, these are only passing faults.
      - { series: hrvd_bridge_ready, values: 1x14 0 1x3 0x20 }
      - { series: hrvd_bridge_oldest_waiting_alarm_age_seconds, values: 0x13 20x5 60+60x20 }
      - { series: hrvd_bridge_store_failures_total, values: 0x36 1x3 }
      - { series: 'hrvd_bridge_messages_refused_total{reason="r"}', values: 0x11 3x7 4+1x20 }
      - { series: 'hrvd_bridge_messages_total{outcome="late"}', values: 0x11 3x7 4+1x20 }
      - { series: 'hrvd_bridge_messages_total{outcome="other"}', values: 0+60x40 }
    promql_expr_test:
      - expr: *fired
        eval_time: 15m
        exp_samples:
          - { labels: '{alertname="HrvdHeartbeat"}', value: 1 }
      - expr: *fired
        eval_time: 39m
        exp_samples:
          - { labels: '{alertname="HrvdHeartbeat"}', value: 1 }
          - { labels: '{alertname="HrvdBridgeDown"}', value: 1 }
          - { labels: '{alertname="HrvdBridgeNotReady"}', value: 1 }
          - { labels: '{alertname="HrvdBridgeAlarmStuck"}', value: 1 }
          - { labels: '{alertname="HrvdBridgeStoreFailing"}', value: 1 }
          - { labels: '{alertname="HrvdBridgeRefusingMessages"}', value: 1 }
          - { labels: '{alertname="HrvdBridgeLateMessages"}', value: 1 }

  - name: a dead bridge holds no alert of a discharged subject open
    interval: 1m
    input_series:
      - { series: 'up{job="hrvd", instance="a"}', values: 1x5 }
      - { series: 'up{job="hrvd-bridge", instance="b"}', values: 0x5 }
      - series: hrvd_alert_open{job="hrvd", instance="a", ward="w", subject="s", rule="r", episode="1"}
        values: 1 1 stale
    alert_rule_test:
      - { eval_time: 1m, alertname: HrvdSubjectAlert, exp_alerts: *firing }
      - { eval_time: 2m, alertname: HrvdSubjectAlert, exp_alerts: [] }
