# One role a process: start each file of this folder with a "sos-cscf serve --config FILE" of its own.
# The P-CSCF faces the phones, and decides what is an emergency call.

network:
  domain: ims.mnc001.mcc001.3gppnetwork.org
  plmns: [001-01]
  trusted: [127.0.0.1] # the E-CSCFs

identifiers:
  local:
    - { numbers: [112, 911], service: 'urn:service:sos' }
    - { numbers: [110], service: 'urn:service:sos.police' }

pcscf:
  listen: ['udp:127.0.0.1:5060', 'tcp:127.0.0.1:5060']
  # Tried in order. When all have failed, the phone gets a 380.
  ecscf: ['sip:127.0.0.1:5062']

state:
  file: pcscf.state.db # one for each process

http:
  listen: 127.0.0.1:9060
