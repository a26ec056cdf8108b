# A drachtio server at 127.0.0.2 faces the phones. Give its secret in SOS_CSCF_DRACHTIO_SECRET. See docs/drachtio.md.
drachtio:
  control: '127.0.0.1:9022'
  sip: '127.0.0.2:5060'
  # A failed call to tel:112 can crash drachtio 0.9.10, so the edge answers it with 380 and the phone redials by URN.
  # With pcscf.core, ordinary calls to a tel URI can crash it too: then read the manual on `all`.
  refuseTel: emergency
pcscf:
  listen: ['udp:127.0.0.1:5060']
ecscf:
  listen: ['udp:127.0.0.1:5062']
  defaultPsap: ['sip:psap@127.0.0.1:5070']
http:
  listen: '127.0.0.1:9060'
