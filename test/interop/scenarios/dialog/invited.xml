<?xml version="1.0" encoding="UTF-8"?>
<!-- Either side: takes any INVITE. -->
<scenario name="dialog/invited">
  <recv request="INVITE" rrs="true">
    <action>
      <ereg search_in="hdr" header="From:" regexp="[^ ].*" check_it="true" assign_to="remote"/>
      <ereg search_in="hdr" header="To:" regexp="[^ ].*" check_it="true" assign_to="called"/>
    </action>
  </recv>
  <nop>
    <action>
      <assignstr assign_to="local" value="[$called];tag=callee-[pid]"/>
      <assignstr assign_to="vias" value="[last_Via:]"/>
      <assignstr assign_to="record_route" value="[last_Record-Route:]"/>
    </action>
  </nop>
</scenario>
