global:
  scrape_interval: 15s
  evaluation_interval: 15s

rule_files:
  - rules.yml

alerting:
  alertmanagers:
    - static_configs:
        - targets: ["127.0.0.1:9093"]

scrape_configs:
  # The rules and the dashboards know the daemon by this job name. List every instance of a cluster.
  - job_name: hrvd
    static_configs:
      - targets: ["127.0.0.1:9810"]
    # For a daemon with http.token_file and http.cert_file:
    # scheme: https
    # tls_config: { ca_file: /etc/hrvd/ca.pem }
    # authorization: { credentials_file: /etc/prometheus/hrvd-token }

  # List each `hrvd bridge`, by default at "127.0.0.1:9811". With none, its rules stay silent.
  - job_name: hrvd-bridge
    static_configs:
      - targets: []
