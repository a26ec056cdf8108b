<?xml version="1.0" encoding="UTF-8"?>
<!-- Acknowledges a final response other than 2xx, in the transaction of the INVITE. -->
<scenario name="phone/ack-failure">
  <send>
    <![CDATA[
      ACK [dial] SIP/2.0
      Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=z9hG4bK-invite-[pid];rport
      Route: <sip:[remote_ip]:[remote_port];transport=[transport];lr>
      Max-Forwards: 70
      From: "Anonymous" <sip:anonymous@anonymous.invalid>;tag=phone-[pid]
      [last_To:]
      Call-ID: [call_id]
      CSeq: 1 ACK
      Content-Length: 0

    ]]>
  </send>
</scenario>
