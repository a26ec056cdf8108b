<?xml version="1.0" encoding="UTF-8"?>
<!-- Either side: is put on hold. -->
<scenario name="dialog/take-reinvite">
  <recv request="INVITE">
    <action>
      <ereg search_in="body" regexp="a=sendonly" check_it="true" assign_to="checked"/>
    </action>
  </recv>
  <send retrans="500">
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
      o=- 1 3 IN IP4 [local_ip]
      s=-
      c=IN IP4 [media_ip]
      t=0 0
      m=audio [media_port] RTP/AVP 8
      a=recvonly
    ]]>
  </send>
  <recv request="ACK"/>
  <Reference variables="checked"/>
</scenario>
