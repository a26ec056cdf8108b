# For /etc/sos-cscf/config.yaml, beside sos-cscf.service. The addresses of the core and the PSAP are placeholders.
network:
  domain: ims.mnc001.mcc001.3gppnetwork.org
  plmns: [001-01]
  trusted: [192.0.2.19, 192.0.2.20, 192.0.2.112]

pcscf:
  core: ['sip:192.0.2.19:4060']

ecscf:
  defaultPsap: ['sip:psap@192.0.2.112:5060']

# The unit lets the program write only in this folder.
state:
  file: /var/lib/sos-cscf/state.db

records:
  file: /var/lib/sos-cscf/calls.jsonl

http:
  listen: '127.0.0.1:9060'
