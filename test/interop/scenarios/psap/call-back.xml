<?xml version="1.0" encoding="UTF-8"?>
<!-- Calls [dial] back (RFC 7090), and acknowledges the answer. -->
<scenario name="psap/call-back">
  <send retrans="500">
    <![CDATA[
      INVITE [dial] SIP/2.0
      Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch];rport
      Max-Forwards: 70
      From: <sip:[user]@psap.invalid>;tag=psap-[pid]
      To: <[dial]>
      Call-ID: [call_id]
      CSeq: [cseq] INVITE
      Contact: <sip:[user]@[local_ip]:[local_port];transport=[transport]>
      Priority: psap-callback
      Content-Type: application/sdp
      Content-Length: [len]

      v=0
      o=- 1 1 IN IP4 [local_ip]
      s=-
      c=IN IP4 [media_ip]
      t=0 0
      m=audio [media_port] RTP/AVP 8
    ]]>
  </send>
  <recv response="100" optional="true"/>
  <recv response="200" rrs="true">
    <action>
      <ereg search_in="hdr" header="From:" regexp="[^ ].*" check_it="true" assign_to="local"/>
      <ereg search_in="hdr" header="To:" regexp="[^ ].*" check_it="true" assign_to="remote"/>
    </action>
  </recv>
  <send>
    <![CDATA[
      ACK [next_url] SIP/2.0
      Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch];rport
      [routes]
      Max-Forwards: 70
      From: [$local]
      To: [$remote]
      Call-ID: [call_id]
      CSeq: 1 ACK
      Content-Length: 0

    ]]>
  </send>
</scenario>
