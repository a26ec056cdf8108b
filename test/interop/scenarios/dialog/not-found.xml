<?xml version="1.0" encoding="UTF-8"?>
<!-- Either side: is told that nobody has that address. -->
<scenario name="dialog/not-found">
  <recv response="404"/>
</scenario>
