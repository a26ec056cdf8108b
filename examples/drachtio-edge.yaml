# A drachtio server at 127.0.0.2 faces the phones. Give its secret in SOS_CSCF_DRACHTIO_SECRET. See docs/drachtio.md.
drachtio:
  control: '127.0.0.1:9022'
  sip: '127.0.0.2:5060'
pcscf:
  listen: ['udp:127.0.0.1:5060']
ecscf:
  listen: ['udp:127.0.0.1:5062']
  defaultPsap: ['sip:psap@127.0.0.1:5070']
http:
  listen: '127.0.0.1:9060'
