// Builds packets from the RFCs' layouts. It shares no code with the reader, and tshark checks what it builds.

const join = (...parts) => Buffer.concat(parts.map((one) => Buffer.from(one)));
const u16 = (...values) => values.flatMap((value) => [value >> 8, value & 255]);
const u32 = (...values) => values.flatMap((value) => u16(value >>> 16, value & 0xffff));
const ipv6Address = (last) => [...u16(0x2001, 0xdb8, 0, 0, 0, 0, 0, last)];

export const [TCP, UDP, GRE, ESP] = [6, 17, 47, 50];

export const udp = (data, port = 5060) => join(u16(40000, port, data.length + 8, 0), data);

export const tcp = (sequence, data, flags = 0x18) =>
  join(u16(40000, 5060), u32(sequence, 1), [0x50, flags], u16(65535, 0, 0), data);

export const ipv4 = (protocol, data, id = 1, position = 0) =>
  join([0x45, 0], u16(20 + data.length, id, position), [64, protocol, 0, 0, 192, 0, 2, 1, 192, 0, 2, 2], data);

export const ipv6 = (protocol, data) =>
  join(u16(0x6000, 0, data.length), [protocol, 64], ipv6Address(1), ipv6Address(2), data);

/** The offset and the bytes of each piece. */
export const cut = (data, size) =>
  Array.from({ length: Math.ceil(data.length / size) }, (_, n) => [n * size, data.subarray(n * size, (n + 1) * size)]);

export const fragments4 = (protocol, data, size = 400, id = 7) =>
  cut(data, size).map(([at, piece]) => ipv4(protocol, piece, id, at / 8 + (at + size < data.length ? 0x2000 : 0)));

export const fragments6 = (protocol, data, size = 400) =>
  cut(data, size).map(([at, piece]) =>
    ipv6(44, join([protocol, 0], u16(at + (at + size < data.length ? 1 : 0)), u32(7), piece)),
  );

export const segments = (data, size = 400, first = 1000) =>
  cut(data, size).map(([at, piece]) => tcp((first + at) >>> 0, piece));

export function nullEsp(protocol, data, { icv = 12, iv = 0 } = {}) {
  const padding = Array.from({ length: (4 - ((data.length + 2) % 4)) % 4 }, (_, n) => n + 1);
  return join(u32(4096, 1), Buffer.alloc(iv, 0xa5), data, padding, [padding.length, protocol], Buffer.alloc(icv, 0xa5));
}

/** With a PDU session container, as on N3. */
export const gtpU = (packet) =>
  udp(join([0x34, 0xff], u16(packet.length + 8), u32(1), [0, 0, 0, 0x85, 1, 0x10, 5, 0], packet), 2152);

const etherType = (packet) => u16(packet[0] >> 4 === 6 ? 0x86dd : 0x0800);
const MACS = [2, 0, 0, 0, 0, 1, 2, 0, 0, 0, 0, 2];
const ethernet = (packet) => join(MACS, etherType(packet), packet);

export const erspan = (packet) => join(u16(0x1000, 0x88be), u32(1), u16(0x1000, 1, 0, 0), ethernet(packet));
export const vxlan = (packet) => udp(join(u32(0x08000000, 0x100), ethernet(packet)), 4789);

/** The number of each link type, and its frame. */
export const LINKS = {
  ethernet: [1, ethernet],
  'ethernet with a checksum': [1, (packet) => join(ethernet(packet), [0xde, 0xad, 0xbe, 0xef])],
  'two VLAN tags': [1, (packet) => join(MACS, u16(0x88a8, 5, 0x8100, 6), etherType(packet), packet)],
  mpls: [1, (packet) => join(MACS, u16(0x8847), u32(0x10040, 0x11140), packet)],
  pppoe: [1, (packet) => join(MACS, u16(0x8864, 0x1100, 1, packet.length + 2, 0x21), packet)],
  null: [0, (packet) => join([2, 0, 0, 0], packet)],
  ppp: [9, (packet) => join(u16(0xff03, 0x21), packet)],
  raw: [101, (packet) => packet],
  sll: [113, (packet) => join(u16(0, 1, 6, 0, 0, 0, 0), etherType(packet), packet)],
  sll2: [276, (packet) => join(etherType(packet), u16(0, 0, 1, 1, 6, 0, 0, 0, 0), packet)],
  nflog: [239, (packet) => join([2, 0, 0, 0], u16(5, 10, 0, 0, packet.length + 4, 9), packet, [0, 0, 0])],
};

/** Big-endian, which few programs write. */
export function pcap(packets, [linkType, frame] = LINKS.ethernet) {
  const frames = packets.map(frame).map((bytes, n) => join(u32(1_700_000_000, n, bytes.length, bytes.length), bytes));
  return join(u32(0xa1b2c3d4), u16(2, 4), u32(0, 0, 262144, linkType), ...frames);
}

const GML = 'xmlns="http://www.opengis.net/gml"\r\n\tsrsName="urn:ogc:def:crs:EPSG::4326"';
export const POINT = `<Point ${GML}>\r\n\t<pos>47.52 14.9</pos>\r\n</Point>`;

/** Its cell goes north, and its position, at the very end, south. */
export function invite({ uri = 'urn:service:sos', id = 'a', location = POINT, name = 'A' } = {}) {
  const body = [
    '--b.1\r\nContent-Type: application/sdp\r\n\r\nv=0\r\nc=IN IP4 192.0.2.1\r\nm=audio 4000 RTP/AVP 0\r\n',
    '--b.1\r\nContent-Type: application/pidf+xml\r\nContent-ID: <loc@ue.invalid>\r\n',
    '<?xml version="1.0" encoding="UTF-8"?>\n<presence xmlns="urn:ietf:params:xml:ns:pidf" entity="pres:a@ue.invalid">',
    '  <tuple id="a"><status><geopriv xmlns="urn:ietf:params:xml:ns:pidf:geopriv10">',
    `<location-info>${location}</location-info></geopriv></status></tuple>\n</presence>\n`,
    '--b.1--\r\n',
  ].join('\r\n');
  const head = [
    `INVITE ${uri} SIP/2.0`,
    `Via: SIP/2.0/UDP 192.0.2.1;branch=z9hG4bK${id}`,
    `Content-Length: ${Buffer.byteLength(body)}`,
    `From: "${name}" <sip:a@ue.invalid>;tag=1`,
    `To: <${uri}>`,
    `Call-ID: ${id}`,
    'CSeq: 1 INVITE',
    'P-Access-Network-Info: 3GPP-E-UTRAN-FDD;\r\n utran-cell-id-3gpp=9997004B00006401',
    'Geolocation: <cid:loc@ue.invalid>',
    'Content-Type: multipart/mixed;boundary=b.1',
  ];
  return Buffer.from([...head, '', body].join('\r\n'));
}

export const OPTIONS = Buffer.from(
  'OPTIONS sip:192.0.2.2 SIP/2.0\r\nVia: SIP/2.0/UDP 192.0.2.1;branch=z9hG4bKo\r\nFrom: <sip:a@ue.invalid>;tag=1\r\n' +
    'To: <sip:192.0.2.2>\r\nCall-ID: o\r\nCSeq: 1 OPTIONS\r\nContent-Length: 0\r\n\r\n',
);
