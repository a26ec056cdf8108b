<?xml version="1.0" encoding="UTF-8"?>
<!-- The PSAP: puts a transferred call on hold. -->
<scenario name="transfer/hold">
  <send retrans="500">
    <![CDATA[
      INVITE [next_url] SIP/2.0
      Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch];rport
      [routes]
      Max-Forwards: 70
      From: [$local]
      To: [$remote]
      Call-ID: [call_id]
      CSeq: [cseq] INVITE
      Contact: <sip:[user]@[local_ip]:[local_port];transport=[transport]>
      Content-Type: application/sdp
      Content-Length: [len]

      v=0
      o=psap 1 4 IN IP4 [local_ip]
      s=-
      c=IN IP4 [media_ip]
      t=0 0
      m=audio [media_port] RTP/AVP 8
      a=sendonly
      m=text 0 RTP/AVP 112
    ]]>
  </send>
  <recv response="100" optional="true"/>
  <recv response="200">
    <action>
      <ereg search_in="hdr" header="CSeq:" regexp="INVITE" check_it="true" assign_to="checked"/>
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
      CSeq: [cseq] ACK
      Content-Length: 0

    ]]>
  </send>
  <Reference variables="checked"/>
</scenario>
