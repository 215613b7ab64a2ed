# Alertmanager calls an alert resolved when its source goes quiet, whatever the reason. So the ward
# is never sent "resolved": a recovery is an alert of its own, HrvdSubjectRecovered.
# Put your own receivers in place of the webhooks, and keep each `send_resolved` as it is.
route:
  receiver: operations
  group_by: [alertname]
  group_wait: 10s
  group_interval: 1m
  repeat_interval: 4h
  routes:
    - matchers: ['alertname="HrvdHeartbeat"']
      receiver: heartbeat
      repeat_interval: 1m
    - matchers: ['alertname="HrvdSubjectAcknowledged"']
      receiver: nobody
    - matchers: ['about="subject"']
      receiver: ward
      group_by: [alertname, ward, subject, rule, episode]
      group_wait: 0s
      repeat_interval: 30m
    # The ward must know when nobody is watching.
    - matchers: ['about="daemon"', 'severity="critical"']
      receiver: ward
      repeat_interval: 15m
      continue: true
    - matchers: ['about="daemon"']
      receiver: operations

inhibit_rules:
  - source_matchers: ['alertname="HrvdSubjectAcknowledged"']
    target_matchers: ['alertname="HrvdSubjectAlert"']
    equal: [ward, subject, rule, episode]

receivers:
  - name: ward
    webhook_configs:
      - url: http://127.0.0.1:5001/ward
        send_resolved: false
  - name: operations
    webhook_configs:
      - url: http://127.0.0.1:5001/operations
        send_resolved: true
  # Point it at a service on another machine that raises an alarm when these calls stop.
  - name: heartbeat
    webhook_configs:
      - url: http://127.0.0.1:5001/heartbeat
        send_resolved: false
  - name: nobody
