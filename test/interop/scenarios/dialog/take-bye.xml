<?xml version="1.0" encoding="UTF-8"?>
<!-- Either side: is hung up on. Each proxy has taken its entries out of Route. -->
<scenario name="dialog/take-bye">
  <recv request="BYE">
    <action>
      <ereg search_in="msg" regexp="[[:cntrl:]]Route:" check_it_inverse="true" assign_to="checked"/>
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
