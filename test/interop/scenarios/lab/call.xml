<?xml version="1.0" encoding="UTF-8"?>
<scenario name="call">
  <send retrans="500">
    <![CDATA[
      INVITE urn:service:sos SIP/2.0
      Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch];rport
      Route: <sip:[remote_ip]:[remote_port];lr>
      Max-Forwards: 70
      From: <tel:+12025550161>;tag=[pid]
      To: <urn:service:sos>
      Call-ID: [call_id]
      CSeq: 1 INVITE
      Contact: <sip:[local_ip]:[local_port]>;+sip.instance="<urn:gsma:imei:00101000-000161-0>"
      P-Preferred-Identity: <tel:+12025550161>
      P-Access-Network-Info: 3GPP-NR-TDD;utran-cell-id-3gpp=001010000010000000FF
      Supported: 100rel
      Accept: application/sdp, application/3gpp-ims+xml
      Content-Type: application/sdp
      Content-Length: [len]

      v=0
      o=- 1 1 IN IP4 [local_ip]
      s=-
      c=IN IP4 [local_ip]
      t=0 0
      m=audio [media_port] RTP/AVP 104
      a=rtpmap:104 AMR-WB/16000
    ]]>
  </send>
  <recv response="100"/>
  <recv response="180"/>
  <recv response="200" rrs="true"/>
  <send>
    <![CDATA[
      ACK [next_url] SIP/2.0
      Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch];rport
      [routes]
      Max-Forwards: 70
      [last_From:]
      [last_To:]
      Call-ID: [call_id]
      CSeq: 1 ACK
      Content-Length: 0
    ]]>
  </send>
  <recv request="BYE"/>
  <send>
    <![CDATA[
      SIP/2.0 200 OK
      [last_Via:]
      [last_From:]
      [last_To:]
      [last_Call-ID:]
      [last_CSeq:]
      Content-Length: 0
    ]]>
  </send>
</scenario>
