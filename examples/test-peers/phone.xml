<?xml version="1.0" encoding="UTF-8"?>
<!-- For SIPp: an unregistered VoLTE phone that has only AMR-WB. It hangs up after 3 s. The script `call` runs it. -->
<scenario name="phone">
  <send retrans="500">
    <![CDATA[
      INVITE [dialled] SIP/2.0
      Via: SIP/2.0/UDP [local_ip]:[local_port];branch=[branch];rport
      Max-Forwards: 70
      From: "Anonymous" <sip:anonymous@anonymous.invalid>;tag=[pid]
      To: <[dialled]>
      Call-ID: [call_id]
      CSeq: 1 INVITE
      Contact: <sip:[local_ip]:[local_port]>
      P-Access-Network-Info: [access];utran-cell-id-3gpp=[cell]
      Content-Type: application/sdp
      Content-Length: [len]

      v=0
      o=- 1 1 IN IP4 [local_ip]
      s=-
      c=IN IP4 [media_ip]
      t=0 0
      m=audio [media_port] RTP/AVP 96
      a=rtpmap:96 AMR-WB/16000
    ]]>
  </send>
  <recv response="100" optional="true"/>
  <recv response="183" optional="true"/>
  <recv response="180" optional="true"/>
  <recv response="200" rrs="true"/>
  <send>
    <![CDATA[
      ACK [next_url] SIP/2.0
      Via: SIP/2.0/UDP [local_ip]:[local_port];branch=[branch];rport
      [routes]
      Max-Forwards: 70
      From: "Anonymous" <sip:anonymous@anonymous.invalid>;tag=[pid]
      To: <[dialled]>[peer_tag_param]
      Call-ID: [call_id]
      CSeq: 1 ACK
      Content-Length: 0

    ]]>
  </send>
  <pause milliseconds="3000"/>
  <send retrans="500">
    <![CDATA[
      BYE [next_url] SIP/2.0
      Via: SIP/2.0/UDP [local_ip]:[local_port];branch=[branch];rport
      [routes]
      Max-Forwards: 70
      From: "Anonymous" <sip:anonymous@anonymous.invalid>;tag=[pid]
      To: <[dialled]>[peer_tag_param]
      Call-ID: [call_id]
      CSeq: 2 BYE
      Content-Length: 0

    ]]>
  </send>
  <recv response="200"/>
</scenario>
