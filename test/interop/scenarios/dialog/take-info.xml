<?xml version="1.0" encoding="UTF-8"?>
<!-- Either side: takes a digit. -->
<scenario name="dialog/take-info">
  <recv request="INFO">
    <action>
      <ereg search_in="body" regexp="Signal=5" check_it="true" assign_to="checked"/>
    </action>
  </recv>
  <send>
    <![CDATA[
      SIP/2.0 200 OK
      [last_Via:]
      [last_From:]
      [last_To:]
      [last_Call-ID:]
      [last_CSeq:]
      Content-Length: 0

    ]]>
  </send>
  <Reference variables="checked"/>
</scenario>
