<?xml version="1.0" encoding="UTF-8"?>
<!-- Either side: sends the BYE of a saved dialog. -->
<scenario name="dialog/saved-bye">
  <send retrans="500">
    <![CDATA[
      BYE [saved_target] SIP/2.0
      Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch];rport
      [saved_routes]
      Max-Forwards: 70
      From: [saved_local]
      To: [saved_remote]
      Call-ID: [call_id]
      CSeq: 100 BYE
      Content-Length: 0

    ]]>
  </send>
</scenario>
