<?xml version="1.0" encoding="UTF-8"?>
<!-- Answers, under an identity that the phone must not see. -->
<scenario name="psap/answer">
  <send retrans="500">
    <![CDATA[
      SIP/2.0 200 OK
      [$vias]
      [$record_route]
      From: [$remote]
      To: [$local]
      Call-ID: [call_id]
      CSeq: 1 INVITE
      Contact: <sip:[user]@[local_ip]:[local_port];transport=[transport]>
      P-Asserted-Identity: <sip:desk-7@psap.invalid>
      Content-Type: application/sdp
      Content-Length: [len]

      v=0
      o=- 1 1 IN IP4 [local_ip]
      s=-
      c=IN IP4 [media_ip]
      t=0 0
      m=audio [media_port] RTP/AVP 8
      a=sendrecv
    ]]>
  </send>
  <recv request="ACK"/>
</scenario>
