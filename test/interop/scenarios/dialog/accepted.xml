<?xml version="1.0" encoding="UTF-8"?>
<!-- Either side: its request succeeds. -->
<scenario name="dialog/accepted">
  <recv response="200"/>
</scenario>
