# Prometheus for the nodes of docker-compose.yml.
global: {scrape_interval: 5s, evaluation_interval: 15s}
rule_files: [../alerts.yml]

scrape_configs:
  - job_name: shoal
    # The service's command writes this file from SHOAL_PASSWORD.
    basic_auth: {username: default, password_file: /tmp/shoal-password}
    # These seven are missed when they stop. The rest are scraped while their names have addresses.
    static_configs:
      - targets: ["storage1:7379", "storage2:7379", "storage3:7379", "storage4:7379", "storage5:7379", "coordinator1:7379", "coordinator2:7379"]
    dns_sd_configs:
      - names: [storage6, storage7, storage8, storage9, storage10, storage11, storage12, coordinator]
        type: A
        port: 7379
        refresh_interval: 10s
    relabel_configs:
      - {source_labels: [__meta_dns_name], regex: "(storage.+)", target_label: instance, replacement: "$1:7379"}
