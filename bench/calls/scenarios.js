// SIPp scenarios. Each caller's response time runs from its first request to the first response that is not 100.

const DOMAIN = 'ims.mnc001.mcc001.3gppnetwork.org';

const SDP = `v=0
o=- 1 1 IN IP4 [local_ip]
s=-
c=IN IP4 [local_ip]
t=0 0
m=audio 5004 RTP/AVP 97 8 101
a=rtpmap:97 AMR-WB/16000
a=rtpmap:101 telephone-event/8000
a=sendrecv`;

const WITH_LOCATION = `Geolocation: <cid:here@phone>
Content-Type: multipart/mixed;boundary=b
Content-Length: [len]

--b
Content-Type: application/sdp

${SDP}

--b
Content-Type: application/pidf+xml
Content-ID: <here@phone>

<?xml version="1.0" encoding="UTF-8"?>
<presence xmlns="urn:ietf:params:xml:ns:pidf" xmlns:dm="urn:ietf:params:xml:ns:pidf:data-model" xmlns:gp="urn:ietf:params:xml:ns:pidf:geopriv10" xmlns:gml="http://www.opengis.net/gml" xmlns:gs="http://www.opengis.net/pidflo/1.0" entity="pres:phone@${DOMAIN}">
<dm:device id="phone"><gp:geopriv><gp:location-info><gs:Circle srsName="urn:ogc:def:crs:EPSG::4326"><gml:pos>48.2 16.4</gml:pos><gs:radius uom="urn:ogc:def:uom:EPSG::9001">20</gs:radius></gs:Circle></gp:location-info><gp:usage-rules/><gp:method>GPS</gp:method></gp:geopriv></dm:device>
</presence>
--b--`;

const PLAIN = `Content-Type: application/sdp\nContent-Length: [len]\n\n${SDP}`;

const scenario = (...steps) =>
  `<?xml version="1.0" encoding="UTF-8"?>\n<scenario name="bench">\n${steps.join('\n')}\n</scenario>\n`;
const send = (text, attributes = '') => `<send ${attributes}><![CDATA[\n${text}\n]]></send>`;

const head = (method, uri, cseq, more) => `${method} ${uri} SIP/2.0
Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch];rport
Max-Forwards: 70
From: <sip:caller@${DOMAIN}>;tag=[call_number]
Call-ID: [call_id]
CSeq: ${cseq} ${method}
${more}`;

const inDialog = (method, cseq) => head(method, '[next_url]', cseq, '[routes]\n[last_To:]\nContent-Length: 0');

const reply = (status, more, to = '[last_To:]') => `SIP/2.0 ${status}
[last_Via:]
[last_From:]
${to}
[last_Call-ID:]
[last_CSeq:]
${more}`;

/** `checked` fails a call whose answer does not assert the emergency number. `held` leaves it up. */
export function caller({ location = false, anchored = false, held = false, checked = true } = {}) {
  // An IMEI is read from its first 14 digits, so the call's number and a filler make one.
  const instance = anchored ? ';+sip.instance="<urn:gsma:imei:[call_number]00000000000000>"' : '';
  const invite = `To: <tel:112>
Contact: <sip:[local_ip]:[local_port];transport=[transport]>${instance}
P-Access-Network-Info: 3GPP-E-UTRAN-FDD;utran-cell-id-3gpp=0010100010000001
P-Asserted-Identity: <tel:+12025550166>
${location ? WITH_LOCATION : PLAIN}`;
  const check =
    '<action><ereg regexp="tel:112" search_in="hdr" header="P-Asserted-Identity:" check_it="true" assign_to="seen"/></action>';
  return scenario(
    send(head('INVITE', 'tel:112', 1, invite), 'retrans="500" start_rtd="1"'),
    '<recv response="100" optional="true"/>',
    '<recv response="180" rtd="1"/>',
    `<recv response="200" rrs="true">${checked ? check : ''}</recv>`,
    send(inDialog('ACK', 1)),
    held ? '' : `${send(inDialog('BYE', 2), 'retrans="500"')}<recv response="200"/>`,
    checked ? '<Reference variables="seen"/>' : '',
  );
}

/** `checked` fails a call that is not for the URN, or that has the identity which the caller forged. */
export function psap({ held = false, checked = true } = {}) {
  const dialog = '[last_Record-Route:]\nContact: <sip:[local_ip]:[local_port];transport=[transport]>';
  const tagged = '[last_To:];tag=[call_number]';
  const checks = `<action><ereg regexp="^INVITE urn:service:sos " search_in="msg" check_it="true" assign_to="seen"/>
    <ereg regexp="12025550166" search_in="msg" check_it_inverse="true" assign_to="seen"/></action>`;
  return scenario(
    `<recv request="INVITE">${checked ? checks : ''}</recv>`,
    send(reply('180 Ringing', `${dialog}\nContent-Length: 0`, tagged)),
    send(reply('200 OK', `${dialog}\n${PLAIN}`, tagged), 'retrans="500"'),
    '<recv request="ACK"/>',
    held ? '' : `<recv request="BYE"/>${send(reply('200 OK', 'Content-Length: 0'))}`,
    checked ? '<Reference variables="seen"/>' : '',
  );
}

export function registering() {
  const register = `To: <sip:caller@${DOMAIN}>\nContact: <sip:[local_ip]:[local_port]>\nExpires: 3600\nContent-Length: 0`;
  return scenario(
    send(head('REGISTER', `sip:${DOMAIN}`, 1, register), 'retrans="500" start_rtd="1"'),
    '<recv response="200" rtd="1"/>',
  );
}

export function registrar() {
  const granted = `[last_Contact:];expires=3600
[last_Path:]
Service-Route: <sip:orig@[local_ip]:[local_port];lr>
P-Associated-URI: <sip:+12025550111@${DOMAIN}>, <tel:+12025550111>
Content-Length: 0`;
  return scenario('<recv request="REGISTER"/>', send(reply('200 OK', granted, '[last_To:];tag=[call_number]')));
}
