<drachtio>
  <!-- The secret comes from DRACHTIO_SECRET. -->
  <admin port="9022">172.28.112.20</admin>
  <sip>
    <contacts>
      <contact>sip:172.28.112.20:5060;transport=udp,tcp</contact>
    </contacts>
  </sip>
  <!-- Above notice, the log holds the callers' identity and location. -->
  <logging><console/><loglevel>notice</loglevel></logging>
</drachtio>
