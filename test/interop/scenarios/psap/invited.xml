<?xml version="1.0" encoding="UTF-8"?>
<!-- Takes an INVITE that has the URN as its Request-URI, [user] in Route, and no identity of the phone's making. -->
<scenario name="psap/invited">
  <recv request="INVITE" rrs="true">
    <action>
      <ereg search_in="hdr" header="From:" regexp="[^ ].*" check_it="true" assign_to="remote"/>
      <ereg search_in="hdr" header="To:" regexp="[^ ].*" check_it="true" assign_to="called"/>
      <ereg search_in="msg" regexp="^INVITE urn:service:sos SIP/2\.0" check_it="true" assign_to="checked"/>
      <ereg search_in="hdr" header="P-Access-Network-Info:" regexp="utran-cell-id-3gpp=" check_it="true" assign_to="checked"/>
      <ereg search_in="hdr" header="Record-Route:" regexp=";lr" check_it="true" assign_to="checked"/>
      <ereg search_in="msg" regexp="P-Asserted-Identity|forged|P-Charging-Vector" check_it_inverse="true" assign_to="checked"/>
      <ereg search_in="msg" regexp="[[:cntrl:]]Route: &lt;sip:([^@]+)@127\.0\.0\.1:[0-9]+[^,&gt;]*;lr&gt;[[:cntrl:]]" check_it="true" assign_to="checked,routed_to"/>
      <assignstr assign_to="own_name" value="[user]"/>
      <strcmp variable="routed_to" variable2="own_name" check_it="true" assign_to="difference"/>
    </action>
  </recv>
  <nop>
    <action>
      <assignstr assign_to="local" value="[$called];tag=psap-[pid]"/>
      <assignstr assign_to="vias" value="[last_Via:]"/>
      <assignstr assign_to="record_route" value="[last_Record-Route:]"/>
    </action>
  </nop>
  <Reference variables="checked,difference"/>
</scenario>
