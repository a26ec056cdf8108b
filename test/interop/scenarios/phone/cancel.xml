<?xml version="1.0" encoding="UTF-8"?>
<!-- Gives up before the answer. -->
<scenario name="phone/cancel">
  <send retrans="500">
    <![CDATA[
      CANCEL [dial] SIP/2.0
      Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=z9hG4bK-invite-[pid];rport
      Route: <sip:[remote_ip]:[remote_port];transport=[transport];lr>
      Max-Forwards: 70
      From: "Anonymous" <sip:anonymous@anonymous.invalid>;tag=phone-[pid]
      To: <[dial]>
      Call-ID: [call_id]
      CSeq: 1 CANCEL
      Content-Length: 0

    ]]>
  </send>
  <recv response="200">
    <action>
      <ereg search_in="hdr" header="CSeq:" regexp="CANCEL" check_it="true" assign_to="checked"/>
    </action>
  </recv>
  <recv response="487"/>
  <Reference variables="checked"/>
</scenario>
