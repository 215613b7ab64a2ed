# hrvd, Prometheus, Alertmanager and Grafana on one Linux machine.
#
# UNTESTED: this file has never been run. The tests run the configurations that it mounts, apart
# from Grafana's, on Debian's builds of the servers.
#
#   GRAFANA_PASSWORD=... docker compose up                  # then http://127.0.0.1:3000, as admin
#   GRAFANA_PASSWORD=... STACK_MODE=demo docker compose up  # with a simulated ward
#
# Each server uses the host's network and listens on loopback only, so the files in config/ serve
# unchanged. docs/security.md says how to let gateways in from other machines.
name: hrvd

x-service: &service
  network_mode: host
  restart: unless-stopped

services:
  hrvd:
    <<: *service
    build:
      context: .
      dockerfile_inline: |
        FROM rust:1-bookworm AS build
        COPY . /source
        RUN cargo install --locked --path /source --root /usr/local
        FROM debian:bookworm-slim
        COPY --from=build /usr/local/bin/hrvd /usr/local/bin/
        RUN install -d -m 700 -o nobody /var/lib/hrvd
        USER nobody
        ENTRYPOINT ["hrvd"]
    command: ["${STACK_MODE:-run}"]
    environment:
      HRVD_CONFIG: /etc/hrvd/hrvd.toml
      HRVD_STATE_DIR: /var/lib/hrvd
    volumes:
      - ./config/minimal.toml:/etc/hrvd/hrvd.toml:ro
      - hrvd:/var/lib/hrvd

  prometheus:
    <<: *service
    image: prom/prometheus:v2.42.0
    command:
      - --config.file=/etc/prometheus/prometheus.yml
      - --storage.tsdb.path=/prometheus
      - --web.listen-address=127.0.0.1:9090
    volumes:
      - ./config/prometheus:/etc/prometheus:ro
      - prometheus:/prometheus

  alertmanager:
    <<: *service
    image: prom/alertmanager:v0.25.0
    command:
      - --config.file=/etc/alertmanager/alertmanager.yml
      - --storage.path=/alertmanager
      - --web.listen-address=127.0.0.1:9093
      - --cluster.listen-address=
    volumes:
      - ./config/alertmanager:/etc/alertmanager:ro
      - alertmanager:/alertmanager

  grafana:
    <<: *service
    image: grafana/grafana:13.2.3
    environment:
      GF_SERVER_HTTP_ADDR: 127.0.0.1
      GF_SECURITY_ADMIN_PASSWORD: ${GRAFANA_PASSWORD:?choose a password for Grafana}
      GF_ANALYTICS_REPORTING_ENABLED: "false"
    volumes:
      - ./config/grafana/provisioning:/etc/grafana/provisioning:ro
      - ./config/grafana/dashboards:/etc/hrvd/dashboards:ro
      - grafana:/var/lib/grafana

volumes:
  hrvd:
  prometheus:
  alertmanager:
  grafana:
