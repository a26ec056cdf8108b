# The service "proxy" of docker-compose.yml: every role in one process. The one lab PSAP answers under each name.
network:
  domain: ims.mnc001.mcc001.3gppnetwork.org
  plmns: [001-01]
  # The PSAP, and the P-CSCF behind drachtio. Never the whole network: phones come from its gateway.
  trusted: [172.28.112.12, 172.28.112.21]

identifiers:
  local:
    - { numbers: [112, 911] }
    - { numbers: [110], service: 'urn:service:sos.police' }

pcscf:
  listen: ['udp:172.28.112.10:5060', 'tcp:172.28.112.10:5060']
  rtpengine: { servers: ['172.28.112.15:2223'] }

ecscf:
  listen: ['udp:172.28.112.10:5062', 'tcp:172.28.112.10:5062']
  defaultPsap: ['sip:default@172.28.112.12:5060']

lrf:
  listen: ['udp:172.28.112.10:5064']
  psaps:
    north: ['sip:north@172.28.112.12:5060']
    police: ['sip:police@172.28.112.12:5060']
  rules:
    - { psap: north, cells: [001-01-0001] }
    - { psap: police, service: 'urn:service:sos.police' }

# To try Redis, start the profile "redis", and put this in place of "state":
# redis: { url: 'redis://172.28.112.11:6379' }
state:
  file: /var/lib/sos-cscf/state.db

http:
  listen: '0.0.0.0:9060'
