# Two softphones on this machine: one dials sip:112@127.0.0.1:5060, and the other rings as the PSAP. Neither registers.
#
#   sos-cscf serve --config examples/softphone-psap.yaml
#
# For baresip as the PSAP, put "sip_listen 127.0.0.1:5070" in its config and "<sip:psap@127.0.0.1>;regint=0" in its
# accounts. Give both softphones "net_interface 127.0.0.1".

pcscf:
  listen: ['udp:127.0.0.1:5060', 'tcp:127.0.0.1:5060']

# Without an LRF, every call goes to the default PSAP.
ecscf:
  listen: ['udp:127.0.0.1:5062', 'tcp:127.0.0.1:5062']
  defaultPsap:
    uris: ['sip:psap@127.0.0.1:5070']
    # A softphone or a PBX wants its own address in the Request-URI, where a PSAP would get urn:service:sos.
    addressing: request-uri

log:
  format: pretty
