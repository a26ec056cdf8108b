<?xml version="1.0" encoding="UTF-8"?>
<!-- Sends a reliable 183 (RFC 3262). -->
<scenario name="psap/progress">
  <send retrans="500">
    <![CDATA[
      SIP/2.0 183 Session Progress
      [$vias]
      [$record_route]
      From: [$remote]
      To: [$local]
      Call-ID: [call_id]
      CSeq: 1 INVITE
      Contact: <sip:[user]@[local_ip]:[local_port];transport=[transport]>
      P-Asserted-Identity: <sip:desk-7@psap.invalid>
      Require: 100rel
      RSeq: 1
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
  <recv request="PRACK">
    <action>
      <ereg search_in="hdr" header="RAck:" regexp="^ *1 1 INVITE$" check_it="true" assign_to="checked"/>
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
      Content-Length: 0

    ]]>
  </send>
  <Reference variables="checked"/>
</scenario>
