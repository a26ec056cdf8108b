<?xml version="1.0" encoding="UTF-8"?>
<!-- Hears ringing, and learns from it that this is an emergency call. -->
<scenario name="phone/ringing">
  <recv response="180">
    <action>
      <ereg search_in="hdr" header="P-Asserted-Identity:" regexp="^ *&lt;tel:112&gt;$" check_it="true" assign_to="checked"/>
      <ereg search_in="msg" regexp="desk-7|P-Charging-Vector" check_it_inverse="true" assign_to="checked"/>
    </action>
  </recv>
  <Reference variables="checked"/>
</scenario>
