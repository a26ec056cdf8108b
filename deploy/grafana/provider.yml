apiVersion: 1
providers:
  - { name: sos-cscf, type: file, options: { path: /etc/grafana/dashboards } }
