<?xml version="1.0" encoding="UTF-8"?>
<!-- Stops ringing on a CANCEL. -->
<scenario name="psap/cancelled">
  <recv request="CANCEL"/>
  <send>
    <![CDATA[
      SIP/2.0 200 OK
      [last_Via:]
      [last_From:]
      [last_To:];tag=psap-[pid]
      [last_Call-ID:]
      [last_CSeq:]
      Content-Length: 0

    ]]>
  </send>
  <send retrans="500">
    <![CDATA[
      SIP/2.0 487 Request Terminated
      [$vias]
      From: [$remote]
      To: [$local]
      Call-ID: [call_id]
      CSeq: 1 INVITE
      Content-Length: 0

    ]]>
  </send>
  <recv request="ACK"/>
</scenario>
