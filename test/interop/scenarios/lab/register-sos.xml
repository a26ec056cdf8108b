<?xml version="1.0" encoding="UTF-8"?>
<scenario name="register-sos">
  <send retrans="500">
    <![CDATA[
      REGISTER sip:ims.mnc001.mcc001.3gppnetwork.org SIP/2.0
      Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch];rport
      Max-Forwards: 70
      From: <sip:001010000000001@ims.mnc001.mcc001.3gppnetwork.org>;tag=[pid]
      To: <sip:001010000000001@ims.mnc001.mcc001.3gppnetwork.org>
      Call-ID: emergency///[call_id]
      CSeq: 1 REGISTER
      Contact: <sip:[local_ip]:[local_port];sos>;expires=600000
      Supported: path
      Authorization: Digest username="001010000000001@ims.mnc001.mcc001.3gppnetwork.org", realm="ims.mnc001.mcc001.3gppnetwork.org", uri="sip:ims.mnc001.mcc001.3gppnetwork.org", nonce="", response=""
      Content-Length: 0
    ]]>
  </send>
  <recv response="401" auth="true"/>
  <send retrans="500">
    <![CDATA[
      REGISTER sip:ims.mnc001.mcc001.3gppnetwork.org SIP/2.0
      Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch];rport
      Max-Forwards: 70
      From: <sip:001010000000001@ims.mnc001.mcc001.3gppnetwork.org>;tag=[pid]
      To: <sip:001010000000001@ims.mnc001.mcc001.3gppnetwork.org>
      Call-ID: emergency///[call_id]
      CSeq: 2 REGISTER
      Contact: <sip:[local_ip]:[local_port];sos>;expires=600000
      Supported: path
      [authentication username=001010000000001@ims.mnc001.mcc001.3gppnetwork.org aka_K=a_key_of_16_char aka_OP=an_OP_of_16_char aka_AMF=0x0000]
      Content-Length: 0
    ]]>
  </send>
  <recv response="200"/>
</scenario>
