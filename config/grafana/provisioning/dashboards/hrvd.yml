apiVersion: 1
providers:
  - name: hrvd
    folder: hrvd
    type: file
    options:
      # Where config/grafana/dashboards is installed.
      path: /etc/hrvd/dashboards
