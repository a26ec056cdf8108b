<?xml version="1.0" encoding="UTF-8"?>
<!-- Either side: answers the offer in an UPDATE. -->
<scenario name="dialog/take-update">
  <recv request="UPDATE">
    <action>
      <ereg search_in="body" regexp="a=ptime:30" check_it="true" assign_to="checked"/>
    </action>
  </recv>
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
      o=- 1 2 IN IP4 [local_ip]
      s=-
      c=IN IP4 [media_ip]
      t=0 0
      m=audio [media_port] RTP/AVP 8
      a=ptime:40
    ]]>
  </send>
  <Reference variables="checked"/>
</scenario>
