<?xml version="1.0" encoding="UTF-8"?>
<!-- The phone: dials [dial] with its IMEI, and offers audio and whatever [attributes] adds. -->
<scenario name="transfer/dial">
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
      Contact: <sip:[user]@[local_ip]:[local_port];transport=[transport]>;+sip.instance="<urn:gsma:imei:[imei]>";+g.3gpp.srvcc-alerting
      Supported: 100rel
      P-Access-Network-Info: 3GPP-E-UTRAN-FDD;utran-cell-id-3gpp=[cell]
      Content-Type: application/sdp
      Content-Length: [len]

      v=0
      o=phone 2987933615 2987933615 IN IP4 [local_ip]
      s=-
      c=IN IP4 [media_ip]
      t=0 0
      m=audio [media_port] RTP/AVP 8
      [attributes]
    ]]>
  </send>
  <recv response="100" optional="true"/>
</scenario>
