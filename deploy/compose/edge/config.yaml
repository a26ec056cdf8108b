# The service "edge" of docker-compose.yml: a P-CSCF behind drachtio.
network:
  domain: ims.mnc001.mcc001.3gppnetwork.org
  plmns: [001-01]
  trusted: [172.28.112.10]

identifiers:
  local:
    - { numbers: [112, 911] }
    - { numbers: [110], service: 'urn:service:sos.police' }

drachtio:
  control: '172.28.112.20:9022'
  sip: '172.28.112.20:5060'
  # A failed call to tel:112 can crash drachtio 0.9.10, so the edge answers it with 380 and the phone redials by URN.
  refuseTel: emergency
  secretFile: /secrets/drachtio/secret

pcscf:
  rtpengine: { servers: ['172.28.112.15:2223'] }
  listen: ['udp:172.28.112.21:5060']
  ecscf: ['sip:172.28.112.10:5062']

state:
  file: /var/lib/sos-cscf/state.db

http:
  listen: '0.0.0.0:9060'
