<?xml version="1.0" encoding="UTF-8"?>
<!-- The phone: is told that its ringing call goes on elsewhere. -->
<scenario name="transfer/let-go">
  <recv response="404">
    <action>
      <ereg search_in="hdr" header="Reason:" regexp="cause=200" check_it="true" assign_to="checked"/>
    </action>
  </recv>
  <Reference variables="checked"/>
</scenario>
