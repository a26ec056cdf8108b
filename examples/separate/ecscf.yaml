# The E-CSCF asks the LRF for a PSAP, and carries the call there.

network:
  trusted: [127.0.0.1] # the P-CSCFs; calls from any other address are refused

ecscf:
  listen: ['udp:127.0.0.1:5062', 'tcp:127.0.0.1:5062']
  lrf: ['sip:127.0.0.1:5064']
  # Takes the calls for which the LRF names no PSAP, or does not answer.
  defaultPsap: ['sip:default@127.0.0.1:5070']

state:
  file: ecscf.state.db # one for each process

http:
  listen: 127.0.0.1:9062
