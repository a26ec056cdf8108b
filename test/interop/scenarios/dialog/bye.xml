<?xml version="1.0" encoding="UTF-8"?>
<!-- Either side: hangs up. -->
<scenario name="dialog/bye">
  <send retrans="500">
    <![CDATA[
      BYE [next_url] SIP/2.0
      Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch];rport
      [routes]
      Max-Forwards: 70
      From: [$local]
      To: [$remote]
      Call-ID: [call_id]
      CSeq: [cseq] BYE
      Content-Length: 0

    ]]>
  </send>
  <recv response="200">
    <action>
      <ereg search_in="hdr" header="CSeq:" regexp="BYE" check_it="true" assign_to="checked"/>
    </action>
  </recv>
  <Reference variables="checked"/>
</scenario>
