<?xml version="1.0" encoding="UTF-8"?>
<!-- The PSAP: answers an offer of audio and text. -->
<scenario name="transfer/answer">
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
      Content-Type: application/sdp
      Content-Length: [len]

      v=0
      o=psap 1 1 IN IP4 [local_ip]
      s=-
      c=IN IP4 [media_ip]
      t=0 0
      m=audio [media_port] RTP/AVP 8
      m=text 6248 RTP/AVP 112
      a=rtpmap:112 t140/1000
    ]]>
  </send>
  <recv request="ACK"/>
</scenario>
