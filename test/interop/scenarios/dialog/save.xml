<?xml version="1.0" encoding="UTF-8"?>
<!-- Either side: logs the dialog, for another run of SIPp to end it with saved-bye. -->
<scenario name="dialog/save">
  <nop>
    <action>
      <log message="saved_call_id=[call_id]"/>
      <log message="saved_target=[next_url]"/>
      <log message="saved_routes=[routes]"/>
      <log message="saved_local=[$local]"/>
      <log message="saved_remote=[$remote]"/>
    </action>
  </nop>
</scenario>
