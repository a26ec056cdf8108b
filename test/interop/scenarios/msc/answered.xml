<?xml version="1.0" encoding="UTF-8"?>
<!-- Takes the answer, which asserts the emergency number, and acknowledges it. -->
<scenario name="msc/answered">
  <recv response="200" rrs="true">
    <action>
      <ereg search_in="hdr" header="From:" regexp="[^ ].*" check_it="true" assign_to="local"/>
      <ereg search_in="hdr" header="To:" regexp="[^ ].*" check_it="true" assign_to="remote"/>
      <ereg search_in="hdr" header="CSeq:" regexp="1 INVITE" check_it="true" assign_to="checked"/>
      <ereg search_in="hdr" header="P-Asserted-Identity:" regexp="^ *&lt;tel:112&gt;$" check_it="true" assign_to="checked"/>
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
  <Reference variables="checked"/>
</scenario>
