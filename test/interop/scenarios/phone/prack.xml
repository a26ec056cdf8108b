<?xml version="1.0" encoding="UTF-8"?>
<!-- Acknowledges a reliable 183 along the route set of the early dialog. -->
<scenario name="phone/prack">
  <recv response="183" rrs="true">
    <action>
      <ereg search_in="hdr" header="From:" regexp="[^ ].*" check_it="true" assign_to="local"/>
      <ereg search_in="hdr" header="To:" regexp="[^ ].*" check_it="true" assign_to="remote"/>
      <ereg search_in="hdr" header="P-Asserted-Identity:" regexp="^ *&lt;tel:112&gt;$" check_it="true" assign_to="checked"/>
      <ereg search_in="msg" regexp="desk-7|P-Charging-Vector" check_it_inverse="true" assign_to="checked"/>
      <ereg search_in="hdr" header="RSeq:" regexp="^ *1$" check_it="true" assign_to="checked"/>
    </action>
  </recv>
  <send retrans="500">
    <![CDATA[
      PRACK [next_url] SIP/2.0
      Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch];rport
      [routes]
      Max-Forwards: 70
      From: [$local]
      To: [$remote]
      Call-ID: [call_id]
      CSeq: [cseq] PRACK
      RAck: 1 1 INVITE
      Content-Length: 0

    ]]>
  </send>
  <recv response="200">
    <action>
      <ereg search_in="hdr" header="CSeq:" regexp="PRACK" check_it="true" assign_to="checked"/>
    </action>
  </recv>
  <Reference variables="checked"/>
</scenario>
