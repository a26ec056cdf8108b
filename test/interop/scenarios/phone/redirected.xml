<?xml version="1.0" encoding="UTF-8"?>
<!-- Is told to try another way (TS 24.229 5.2.10.5). -->
<scenario name="phone/redirected">
  <recv response="380">
    <action>
      <ereg search_in="hdr" header="Contact:" regexp="^ *&lt;urn:service:sos" check_it="true" assign_to="checked"/>
      <ereg search_in="hdr" header="P-Asserted-Identity:" regexp="^ *&lt;sip:127\.0\.0\.1:" check_it="true" assign_to="checked"/>
      <ereg search_in="hdr" header="Content-Type:" regexp="^ *application/3gpp-ims\+xml" check_it="true" assign_to="checked"/>
    </action>
  </recv>
  <Reference variables="checked"/>
</scenario>
