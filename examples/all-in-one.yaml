# The P-CSCF, the E-CSCF and the LRF in one process, on loopback. A role runs when its section is present.
#
#   SOS_CSCF_SECRET_FILE=sos.secret sos-cscf serve --config examples/all-in-one.yaml
#
# Make that file once, with "openssl rand -hex 32": calls in progress outlive a restart only with the same secret.

network:
  domain: ims.mnc001.mcc001.3gppnetwork.org
  plmns: [001-01]

identifiers:
  local:
    - { numbers: [112, 911], service: 'urn:service:sos' }
    - { numbers: [110], service: 'urn:service:sos.police' }
    # Answered with a 380, which tells the phone to try another way.
    - { numbers: [140], service: 'urn:service:sos.mountain', handling: redirect }

pcscf:
  listen: ['udp:127.0.0.1:5060', 'tcp:127.0.0.1:5060']
  reason: Please call again over the circuit-switched network

ecscf:
  listen: ['udp:127.0.0.1:5062', 'tcp:127.0.0.1:5062']
  # Takes the calls that no rule matches, and those whose PSAP has failed.
  defaultPsap: ['sip:default@127.0.0.1:5070']

lrf:
  listen: ['udp:127.0.0.1:5064']
  psaps:
    # The URIs of a PSAP are tried in order.
    north: { uris: ['sip:north@127.0.0.1:5071', 'sip:north-backup@127.0.0.1:5072'] }
    police: { uris: ['sip:police@127.0.0.1:5073;transport=tcp'] }
  # The most specific rule wins, wherever it stands.
  rules:
    - { psap: north, cells: [001-01-0001] } # MCC-MNC[-area[-cell]], area and cell in hex
    - { psap: police, service: 'urn:service:sos.police' }

# Registrations and calls outlive a restart. The path is relative to this file.
state:
  file: state.db

# /healthz, /readyz and /metrics
http:
  listen: 127.0.0.1:9060
