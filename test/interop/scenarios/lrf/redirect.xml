<?xml version="1.0" encoding="UTF-8"?>
<!-- A redirect server that answers 300 with [contacts], and expects the ACK. -->
<scenario name="lrf/redirect">
  <recv request="INVITE">
    <action>
      <ereg search_in="msg" regexp="^INVITE urn:service:sos SIP/2\.0" check_it="true" assign_to="checked"/>
      <ereg search_in="hdr" header="P-Access-Network-Info:" regexp="utran-cell-id-3gpp=" check_it="true" assign_to="checked"/>
    </action>
  </recv>
  <send>
    <![CDATA[
      SIP/2.0 300 Multiple Choices
      [last_Via:]
      [last_From:]
      [last_To:];tag=lrf-[pid]
      [last_Call-ID:]
      [last_CSeq:]
      Contact: [contacts]
      Content-Length: 0
    ]]>
  </send>
  <recv request="ACK"/>
  <Reference variables="checked"/>
</scenario>
