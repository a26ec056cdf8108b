<?xml version="1.0" encoding="UTF-8"?>
<!-- Calls the E-STN-SR for the phone with [imei] (TS 24.237 table A.17.3-2). -->
<scenario name="msc/invite">
  <send retrans="500">
    <![CDATA[
      INVITE tel:+1-237-555-3333 SIP/2.0
      Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch];rport
      Max-Forwards: 70
      From: <tel:+1-237-555-1111>;tag=msc-[pid]
      To: <tel:+1-237-555-3333>
      Call-ID: [call_id]
      CSeq: [cseq] INVITE
      Contact: <sip:[user]@[local_ip]:[local_port];transport=[transport]>;+sip.instance="<urn:gsma:imei:[imei]>";+g.3gpp.srvcc-alerting
      P-Asserted-Identity: <tel:+1-237-555-1111>
      P-Charging-Vector: icid-value=msc-[pid];orig-ioi=ims.invalid
      Supported: 100rel
      Recv-Info: g.3gpp.state-and-event
      Content-Type: application/sdp
      Content-Length: [len]

      v=0
      o=- 1 1 IN IP4 [local_ip]
      s=-
      c=IN IP4 [media_ip]
      t=0 0
      m=audio [media_port] RTP/AVP 8
      a=ptime:30
    ]]>
  </send>
  <recv response="100" optional="true"/>
</scenario>
