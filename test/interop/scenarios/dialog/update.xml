<?xml version="1.0" encoding="UTF-8"?>
<!-- Either side: makes an offer in an UPDATE. -->
<scenario name="dialog/update">
  <send retrans="500">
    <![CDATA[
      UPDATE [next_url] SIP/2.0
      Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch];rport
      [routes]
      Max-Forwards: 70
      From: [$local]
      To: [$remote]
      Call-ID: [call_id]
      CSeq: [cseq] UPDATE
      Contact: <sip:[user]@[local_ip]:[local_port];transport=[transport]>
      Content-Type: application/sdp
      Content-Length: [len]

      v=0
      o=- 1 2 IN IP4 [local_ip]
      s=-
      c=IN IP4 [media_ip]
      t=0 0
      m=audio [media_port] RTP/AVP 8
      a=ptime:30
    ]]>
  </send>
  <recv response="200">
    <action>
      <ereg search_in="hdr" header="CSeq:" regexp="UPDATE" check_it="true" assign_to="checked"/>
      <ereg search_in="body" regexp="a=ptime:40" check_it="true" assign_to="checked"/>
    </action>
  </recv>
  <Reference variables="checked"/>
</scenario>
