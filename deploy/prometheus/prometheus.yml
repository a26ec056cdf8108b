# The Prometheus of docker-compose.yml. It has no Alertmanager: alerts show at /alerts.
global:
  scrape_interval: 5s
  evaluation_interval: 5s
rule_files: [alerts.yml]
scrape_configs:
  - job_name: sos-cscf
    static_configs:
      - targets: ['172.28.112.10:9060']
    # The name exists only with the profile "drachtio".
    dns_sd_configs:
      - { names: [edge], type: A, port: 9060 }
