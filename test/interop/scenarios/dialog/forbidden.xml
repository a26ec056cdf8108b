<?xml version="1.0" encoding="UTF-8"?>
<!-- Either side: its request is refused. -->
<scenario name="dialog/forbidden">
  <recv response="403"/>
</scenario>
