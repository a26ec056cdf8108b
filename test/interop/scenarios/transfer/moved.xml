<?xml version="1.0" encoding="UTF-8"?>
<!-- The PSAP: answers the re-INVITE of the transfer, and a later UPDATE. Both are without text. -->
<scenario name="transfer/moved">
  <recv request="INVITE"/>
  <send retrans="500">
    <![CDATA[
      SIP/2.0 200 OK
      [last_Via:]
      [last_From:]
      [last_To:]
      [last_Call-ID:]
      [last_CSeq:]
      Contact: <sip:[user]@[local_ip]:[local_port];transport=[transport]>
      P-Asserted-Identity: <sip:desk-7@psap.invalid>
      Content-Type: application/sdp
      Content-Length: [len]

      v=0
      o=psap 1 2 IN IP4 [local_ip]
      s=-
      c=IN IP4 [media_ip]
      t=0 0
      m=audio [media_port] RTP/AVP 8
      m=text 0 RTP/AVP 112
    ]]>
  </send>
  <recv request="ACK"/>
  <recv request="UPDATE"/>
  <send>
    <![CDATA[
      SIP/2.0 200 OK
      [last_Via:]
      [last_From:]
      [last_To:]
      [last_Call-ID:]
      [last_CSeq:]
      Contact: <sip:[user]@[local_ip]:[local_port];transport=[transport]>
      Content-Type: application/sdp
      Content-Length: [len]

      v=0
      o=psap 1 3 IN IP4 [local_ip]
      s=-
      c=IN IP4 [media_ip]
      t=0 0
      m=audio [media_port] RTP/AVP 8
      a=ptime:40
      m=text 0 RTP/AVP 112
    ]]>
  </send>
</scenario>
