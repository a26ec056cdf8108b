# The site of the tests that need a whole configuration. Nothing serves it.
network: { plmns: [999-70] }

identifiers:
  local:
    - { numbers: [112, 911] }
    - { numbers: [110], service: 'urn:service:sos.police' }
    - { numbers: [122], service: 'urn:service:sos.fire' }
    - { numbers: [140], service: 'urn:service:sos.mountain', handling: redirect }
    - { numbers: [118], service: 'urn:service:sos.marine', handling: unsupported, alternates: ['tel:+12025550160'] }

pcscf: { reason: Hang up & dial again }
ecscf: { defaultPsap: 'sip:default@127.0.0.1:5070' }

lrf:
  psaps:
    north: ['sip:north@127.0.0.1:5071', 'sip:north-backup@127.0.0.1:5072']
    south: 'sip:south@127.0.0.1:5073'
    police: 'sip:police@127.0.0.1:5074'
    fire: 'sip:fire@127.0.0.1:5075'
  rules:
    - { psap: north, cells: [999-70-0001] }
    - { psap: south, cells: [999-70-0001-00000FF] }
    - { psap: south, area: south.geojson }
    - { psap: police, service: 'urn:service:sos.police' }
    - { psap: fire, service: 'urn:service:sos.fire' }
  cellTables:
    - { file: cells.csv, radix: decimal }
