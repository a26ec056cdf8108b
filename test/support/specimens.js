// Sound messages that take every parser of ours to its depth, and the bits that most often mislead one.

export const PIDF = `<?xml version="1.0" encoding="UTF-8"?><!-- a comment -->
<presence xmlns="urn:ietf:params:xml:ns:pidf" xmlns:gp="urn:ietf:params:xml:ns:pidf:geopriv10" entity="pres:a@b.invalid"
 xmlns:gml="http://www.opengis.net/gml" xmlns:gs="http://www.opengis.net/pidflo/1.0"><tuple id="a"><status><gp:geopriv>
<gp:location-info><gs:Circle srsName="urn:ogc:def:crs:EPSG::4326"><gml:pos>48.2 16.4</gml:pos>
<gs:radius uom="urn:ogc:def:uom:EPSG::9001">50</gs:radius></gs:Circle>
<gml:Polygon srsName="urn:ogc:def:crs:EPSG::4326"><gml:exterior><gml:LinearRing>
<gml:posList>48 16 49 16 49 17 48 16</gml:posList></gml:LinearRing></gml:exterior></gml:Polygon>
<civicAddress xmlns="urn:ietf:params:xml:ns:pidf:geopriv10:civicAddr"><country>AT</country><A1><![CDATA[Wien]]> &amp; &#65;</A1>
</civicAddress></gp:location-info><gp:method>GPS</gp:method></gp:geopriv></status></tuple></presence>`;

const POS = '<gml:pos>48.2 16.4 100</gml:pos>';
const measures = (...names) => names.map((name, at) => `<gs:${name}>${10 * (at + 1)}</gs:${name}>`).join('');

/** With the prefixes of the document above. */
export const SHAPES = [
  `<gml:Point><gml:coordinates>48:12:00N 16:24:00E</gml:coordinates></gml:Point>`,
  `<gs:Sphere>${POS}<gs:radius uom="km">1.5</gs:radius></gs:Sphere>`,
  `<gs:Ellipsoid>${POS}${measures('semiMajorAxis', 'semiMinorAxis', 'verticalAxis', 'orientation')}</gs:Ellipsoid>`,
  `<gs:ArcBand>${POS}${measures('innerRadius', 'outerRadius', 'startAngle', 'openingAngle')}</gs:ArcBand>`,
  `<gs:Prism><gml:posList>48 16 1 49 16 1 49 17 1 48 16 1</gml:posList>${measures('height')}</gs:Prism>`,
];

export const ACCESS = [
  '3GPP-E-UTRAN-FDD; utran-cell-id-3gpp="0010100010000001";cell-info-age=5',
  '3GPP-NR-TDD;utran-cell-id-3gpp=310410000001000000001',
  'IEEE-802.11;i-wlan-node-id=00-00-5e-00-53-01',
  'ADSL;dsl-location="dslam 7/1"',
].join(', ');

export const AUTHORIZATION =
  'Digest username="a@ims.example", realm="ims.example", nonce="", uri="sip:ims.example", response="",nc=00000001';
export const SECURITY_CLIENT =
  'ipsec-3gpp;alg=hmac-sha-1-96;ealg=aes-cbc;spi-c=1111;spi-s=2222;port-c=5062;port-s=5064, tls;q=0.1';
export const SECURITY_VERIFY =
  'ipsec-3gpp;q=0.1;prot=esp;mod=trans;alg=hmac-md5-96;spi-c=3;spi-s=4;port-c=5100;port-s=6100';
export const [CK, IK] = ['c1'.repeat(16), '1d'.repeat(16)];
export const CHALLENGE = `Digest ck="${CK}",realm="ims.example", nonce="bm9uY2U=",algorithm=AKAv1-MD5, ik="${IK}",qop="auth"`;

export const URIS = [
  'sips:+1-202-555-0111;isub=%31:pw@[2001:db8::1]:5061;user=phone;lr;maddr=a.example?subject=a%20b&x=y',
  'sip:1%312@ims.mnc001.mcc001.3gppnetwork.org;gr=urn:gsma:imei:00101000-000051-0',
  'tel:1-1(2);phone-context=+43;ext=7',
  'urn:service:sos.fire-urn:service:sos.ambulance;a=b',
];

/** To be replaced, so that no message is taken for a repetition of another. */
export const UNIQUE = 'UNIQUE';

const COMMON = [
  `Via: SIP/2.0/UDP 10.9.0.1:5060;rport;branch=z9hG4bK${UNIQUE}`,
  'Max-Forwards: 70',
  'From: "A \\"B\\"" <sip:+1-202-555-0111;isub=1@ims.example;user=phone>;tag=1',
  `Call-ID: ${UNIQUE}`,
  'P-Access-Network-Info: 3GPP-E-UTRAN-FDD; utran-cell-id-3gpp="0010100010000001", IEEE-802.11;i-wlan-node-id=00005e005301',
];

export const INVITE = [
  'INVITE sip:1%312;phone-context=ims.example@[2001:db8::1]:5060;user=phone SIP/2.0',
  ...COMMON,
  'To: <tel:112;phone-context=+43>',
  'CSeq: 1 INVITE',
  'Route: <sip:10.0.0.1;lr>',
  'Contact: <sip:10.9.0.1;ob>;+sip.instance="<urn:gsma:imei:00101000-000051-0>";q=0.5',
  'P-Preferred-Identity: <tel:+12025550111>, <sip:a@ims.example?x=y>',
  'Cellular-Network-Info: 3GPP-NR-TDD;utran-cell-id-3gpp=00101000001000000001;cell-info-age=5',
  'Geolocation: <cid:a@b.invalid>;loc-src=x, <geo:48.2,16.4;u=30>',
  'Accept: application/sdp, application/3gpp-ims+xml;sv="1,2-3";q=0.5',
  'Privacy: id;header',
  'Subject: kept as\r\n it   came',
  'Content-Type: multipart/mixed;boundary="a b"',
  '',
  ...['--a b', 'Content-Type: application/sdp', '', 'v=0', 'o=- 1 1 IN IP4 10.9.0.1', 'm=audio 5004 RTP/AVP 8', ''],
  ...['--a b', 'Content-Type: multipart/related; boundary=c', '', '--c'],
  ...[
    'Content-Type: application/pidf+xml;charset=utf-8',
    'Content-ID: <a@b.invalid>',
    '',
    PIDF,
    '--c--',
    '--a b--',
    '',
  ],
].join('\r\n');

export const REGISTER = [
  'REGISTER sip:ims.example SIP/2.0',
  ...COMMON,
  'To: <sip:001010000000111@ims.example>',
  'CSeq: 1 REGISTER',
  'Contact: <sip:10.9.0.1:5060;sos>;expires=600;+g.3gpp.icsi-ref="urn%3Aurn-7%3A3gpp-service.ims.icsi.mmtel"',
  `Authorization: ${AUTHORIZATION}`,
  `Security-Client: ${SECURITY_CLIENT}`,
  `Security-Verify: ${SECURITY_VERIFY}`,
  '',
  '',
].join('\r\n');

export const FRAGMENTS = [
  ...'"\'<>;,:@[]\\%=&/?.-+ \t\r\n\0\xff0a',
  ...[
    '\r\n',
    '\r\n ',
    '\r\n\r\n',
    '--a b',
    '\r\n--c\r\n',
    '<a>',
    '</a>',
    '<a ',
    '<!--',
    '<![CDATA[',
    '<?',
    '&#',
    '1 ',
    ';a=',
    'a:b,',
    '%4',
  ],
];
