<?xml version="1.0" encoding="UTF-8"?>
<!-- Dials [dial] from [cell], under an identity that is not its own to assert. -->
<scenario name="phone/invite">
  <send retrans="500">
    <![CDATA[
      INVITE [dial] SIP/2.0
      Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=z9hG4bK-invite-[pid];rport
      Route: <sip:[remote_ip]:[remote_port];transport=[transport];lr>
      Max-Forwards: 70
      From: "Anonymous" <sip:anonymous@anonymous.invalid>;tag=phone-[pid]
      To: <[dial]>
      Call-ID: [call_id]
      CSeq: [cseq] INVITE
      Contact: <sip:[user]@[local_ip]:[local_port];transport=[transport]>
      Accept: [accept]
      Supported: 100rel
      P-Access-Network-Info: 3GPP-E-UTRAN-FDD;utran-cell-id-3gpp=[cell]
      P-Asserted-Identity: <sip:forged@identity.invalid>
      Content-Type: application/sdp
      Content-Length: [len]

      v=0
      o=- 1 1 IN IP4 [local_ip]
      s=-
      c=IN IP4 [media_ip]
      t=0 0
      m=audio [media_port] RTP/AVP 8
      [attributes]
    ]]>
  </send>
  <recv response="100" optional="true"/>
</scenario>
