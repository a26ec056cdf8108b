# The LRF answers the E-CSCF with the PSAP for a service and a place. It stays out of the call.

network:
  trusted: [127.0.0.1] # the E-CSCFs

lrf:
  listen: ['udp:127.0.0.1:5064', 'tcp:127.0.0.1:5064']
  psaps:
    north: { uris: ['sip:north@127.0.0.1:5071', 'sip:north-backup@127.0.0.1:5072'] }
    police: { uris: ['sip:police@127.0.0.1:5073'] }
  rules:
    - { psap: north, cells: [001-01-0001] }
    - { psap: police, service: 'urn:service:sos.police' }

state:
  file: lrf.state.db # one for each process

http:
  listen: 127.0.0.1:9064
