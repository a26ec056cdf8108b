<?xml version="1.0" encoding="UTF-8"?>
<!-- Rings, under an identity that the phone must not see. -->
<scenario name="psap/ring">
  <send>
    <![CDATA[
      SIP/2.0 180 Ringing
      [$vias]
      [$record_route]
      From: [$remote]
      To: [$local]
      Call-ID: [call_id]
      CSeq: 1 INVITE
      Contact: <sip:[user]@[local_ip]:[local_port];transport=[transport]>
      P-Asserted-Identity: <sip:desk-7@psap.invalid>
      Content-Length: 0

    ]]>
  </send>
</scenario>
