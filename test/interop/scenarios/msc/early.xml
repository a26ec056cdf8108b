<?xml version="1.0" encoding="UTF-8"?>
<!-- Acknowledges the reliable 183 of a call that is not answered yet, and is told its state. -->
<scenario name="msc/early">
  <recv response="183" rrs="true">
    <action>
      <ereg search_in="hdr" header="From:" regexp="[^ ].*" check_it="true" assign_to="local"/>
      <ereg search_in="hdr" header="To:" regexp="[^ ].*" check_it="true" assign_to="remote"/>
      <ereg search_in="hdr" header="RSeq:" regexp="[^ ].*" check_it="true" assign_to="rseq"/>
      <ereg search_in="hdr" header="Feature-Caps:" regexp="srvcc-alerting" check_it="true" assign_to="checked"/>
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
      RAck: [$rseq] 1 INVITE
      Content-Length: 0

    ]]>
  </send>
  <recv response="200">
    <action>
      <ereg search_in="hdr" header="CSeq:" regexp="PRACK" check_it="true" assign_to="checked"/>
    </action>
  </recv>
  <recv request="INFO">
    <action>
      <ereg search_in="hdr" header="Info-Package:" regexp="g\.3gpp\.state-and-event" check_it="true" assign_to="checked"/>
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
