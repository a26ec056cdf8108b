# A lab on one machine: see docs/deployment.md. Ports are published on loopback only.
#
#   docker compose up                        the proxy, rtpengine, a PSAP and Prometheus
#   docker compose --profile grafana up      and Grafana
#   docker compose --profile redis up        and Redis, for the proxy's configuration to name
#   docker compose --profile drachtio up     and a drachtio server, with a P-CSCF of its own
#
# Addresses are fixed, because SIP peers are trusted by address.

x-confined: &confined
  cap_drop: [ALL]
  security_opt: ['no-new-privileges:true']

x-service: &service
  <<: *confined
  restart: unless-stopped
  logging: { driver: local }
  depends_on:
    secrets: { condition: service_completed_successfully }

x-node: &node
  <<: *service
  build: .
  init: true
  read_only: true
  # Longer than shutdown.drainMs.
  stop_grace_period: 130s

services:
  # Makes each secret at the first start. They last as long as the volumes.
  secrets:
    <<: *confined
    build: .
    user: '0'
    network_mode: none
    healthcheck: { disable: true }
    entrypoint:
      - sh
      - -ec
      - |
        for name in signing redis grafana drachtio; do
          file=/secrets/$$name/secret
          [ -s $$file ] || od -An -N32 -tx1 /dev/urandom | tr -d ' \n' > $$file
        done
    volumes:
      - signing-secret:/secrets/signing
      - redis-secret:/secrets/redis
      - grafana-secret:/secrets/grafana
      - drachtio-secret:/secrets/drachtio

  proxy:
    <<: *node
    environment:
      SOS_CSCF_SECRET_FILE: /secrets/signing/secret
      SOS_CSCF_REDIS_PASSWORD_FILE: /secrets/redis/secret
    volumes:
      - ./deploy/compose/proxy:/etc/sos-cscf:ro
      - proxy-state:/var/lib/sos-cscf
      - signing-secret:/secrets/signing:ro
      - redis-secret:/secrets/redis:ro
    # So that the PSAP and the relay stop after the proxy has drained.
    depends_on:
      secrets: { condition: service_completed_successfully }
      psap: { condition: service_started }
      rtpengine: { condition: service_started }
    ports: ['127.0.0.1:5060:5060/udp', '127.0.0.1:5060:5060/tcp', '127.0.0.1:9060:9060']
    networks: { default: { ipv4_address: 172.28.112.10 } }

  # It keeps nothing on disk: the proxy writes its state again when Redis comes back empty.
  redis:
    <<: *service
    profiles: [redis]
    image: redis:7.2
    user: redis
    read_only: true
    entrypoint:
      - sh
      - -ec
      - |
        password=$$(cat /secrets/redis/secret)
        exec redis-server - <<END
        requirepass $${password:?}
        save ""
        END
    volumes: ['redis-secret:/secrets/redis:ro']
    networks: { default: { ipv4_address: 172.28.112.11 } }

  psap:
    <<: *node
    command: [lab, --only-psap, '172.28.112.12:5060']
    healthcheck: { disable: true }
    networks: { default: { ipv4_address: 172.28.112.12 } }

  # In userspace. Its ng port has no authentication, so it is not published.
  rtpengine:
    <<: *service
    build: deploy/compose/rtpengine
    init: true
    read_only: true
    command:
      - --config-file=none
      - --foreground
      - --log-stderr
      - --table=-1
      - --interface=172.28.112.15
      - --listen-ng=172.28.112.15:2223
      - --port-min=30000
      - --port-max=30999
    networks: { default: { ipv4_address: 172.28.112.15 } }

  prometheus:
    <<: *service
    image: prom/prometheus:v3.5.0
    volumes: ['./deploy/prometheus:/etc/prometheus:ro', 'prometheus-data:/prometheus']
    ports: ['127.0.0.1:9090:9090']
    networks: { default: { ipv4_address: 172.28.112.13 } }

  grafana:
    <<: *service
    profiles: [grafana]
    image: grafana/grafana:12.1.0
    environment:
      GF_SECURITY_ADMIN_PASSWORD__FILE: /secrets/grafana/secret
      GF_ANALYTICS_REPORTING_ENABLED: 'false'
      GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH: /etc/grafana/dashboards/sos-cscf.json
    volumes:
      - ./deploy/grafana/datasource.yml:/etc/grafana/provisioning/datasources/sos-cscf.yml:ro
      - ./deploy/grafana/provider.yml:/etc/grafana/provisioning/dashboards/sos-cscf.yml:ro
      - ./deploy/grafana/dashboard.json:/etc/grafana/dashboards/sos-cscf.json:ro
      - grafana-secret:/secrets/grafana:ro
    ports: ['127.0.0.1:3000:3000']
    networks: { default: { ipv4_address: 172.28.112.14 } }

  drachtio:
    <<: *service
    profiles: [drachtio]
    image: drachtio/drachtio-server:0.9.10
    init: true
    entrypoint:
      - sh
      - -ec
      - |
        secret=$$(cat /secrets/drachtio/secret)
        DRACHTIO_SECRET=$${secret:?} exec drachtio --file /etc/drachtio.conf.xml
    volumes:
      - ./deploy/compose/drachtio.xml:/etc/drachtio.conf.xml:ro
      - drachtio-secret:/secrets/drachtio:ro
    ports: ['127.0.0.1:5080:5060/udp', '127.0.0.1:5080:5060/tcp']
    networks: { default: { ipv4_address: 172.28.112.20 } }

  # drachtio's application and the P-CSCF behind it. Emergency calls go on to the E-CSCF in "proxy".
  edge:
    <<: *node
    profiles: [drachtio]
    environment:
      SOS_CSCF_SECRET_FILE: /secrets/signing/secret
    volumes:
      - ./deploy/compose/edge:/etc/sos-cscf:ro
      - edge-state:/var/lib/sos-cscf
      - signing-secret:/secrets/signing:ro
      - drachtio-secret:/secrets/drachtio:ro
    depends_on: [drachtio, proxy]
    networks: { default: { ipv4_address: 172.28.112.21 } }

networks:
  default:
    ipam:
      config: [{ subnet: 172.28.112.0/24 }]

volumes:
  signing-secret:
  redis-secret:
  grafana-secret:
  drachtio-secret:
  proxy-state:
  edge-state:
  prometheus-data:
