<?xml version="1.0" encoding="UTF-8"?>
<!-- Is told by the drachtio edge to try another way. -->
<scenario name="phone/redirected-by-edge">
  <recv response="380">
    <action>
      <ereg search_in="hdr" header="Contact:" regexp="^ *&lt;urn:service:sos" check_it="true" assign_to="checked"/>
      <ereg search_in="hdr" header="Content-Type:" regexp="^ *application/3gpp-ims\+xml" check_it="true" assign_to="checked"/>
    </action>
  </recv>
  <Reference variables="checked"/>
</scenario>
