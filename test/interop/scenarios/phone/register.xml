<?xml version="1.0" encoding="UTF-8"?>
<!-- Registers for [expires] seconds, with the URI parameter [kind] in Contact, and answers a digest challenge. -->
<scenario name="phone/register">
  <send retrans="500">
    <![CDATA[
      REGISTER sip:ims.invalid SIP/2.0
      Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch];rport
      Max-Forwards: 70
      From: <sip:[user]@ims.invalid>;tag=phone-[pid]
      To: <sip:[user]@ims.invalid>
      Call-ID: [call_id]
      CSeq: [cseq] REGISTER
      Contact: <sip:[user]@[local_ip]:[local_port];[kind]>;expires=[expires]
      Content-Length: 0

    ]]>
  </send>
  <recv response="100" optional="true"/>
  <recv response="401" auth="true"/>
  <send retrans="500">
    <![CDATA[
      REGISTER sip:ims.invalid SIP/2.0
      Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch];rport
      Max-Forwards: 70
      From: <sip:[user]@ims.invalid>;tag=phone-[pid]
      To: <sip:[user]@ims.invalid>
      Call-ID: [call_id]
      CSeq: [cseq] REGISTER
      Contact: <sip:[user]@[local_ip]:[local_port];[kind]>;expires=[expires]
      [authentication]
      Content-Length: 0

    ]]>
  </send>
  <recv response="100" optional="true"/>
  <recv response="200"/>
</scenario>
