import { parseMessage } from '../../src/sip/message/parse.js';
import { compose } from '../simulator/sip-text.js';

const NAMESPACES = Object.entries({
  xmlns: 'urn:ietf:params:xml:ns:pidf',
  'xmlns:dm': 'urn:ietf:params:xml:ns:pidf:data-model',
  'xmlns:gp': 'urn:ietf:params:xml:ns:pidf:geopriv10',
  'xmlns:ca': 'urn:ietf:params:xml:ns:pidf:geopriv10:civicAddr',
  'xmlns:gml': 'http://www.opengis.net/gml',
  'xmlns:gs': 'http://www.opengis.net/pidflo/1.0',
})
  .map(([name, uri]) => `${name}="${uri}"`)
  .join(' ');

export const held = (holder, info) =>
  `<${holder}><gp:geopriv><gp:location-info>${info}</gp:location-info></gp:geopriv></${holder}>`;
export const presence = (...holders) => `<presence ${NAMESPACES}>${holders.join('')}</presence>`;
export const pidf = (info) => presence(held('dm:device', info));

export const point = (pos, crs = 'urn:ogc:def:crs:EPSG::4326') =>
  `<gml:Point srsName="${crs}"><gml:pos>${pos}</gml:pos></gml:Point>`;
export const circle = (pos, radius, uom = 'urn:ogc:def:uom:EPSG::9001') =>
  `<gs:Circle><gml:pos>${pos}</gml:pos><gs:radius uom="${uom}">${radius}</gs:radius></gs:Circle>`;
export const civic = (elements) =>
  `<ca:civicAddress>${Object.entries(elements)
    .map(([name, value]) => `<ca:${name}>${value}</ca:${name}>`)
    .join('')}</ca:civicAddress>`;

/** Text as the bytes of its UTF-8, one character for each. */
export const utf8 = (text) => Buffer.from(text).toString('latin1');

export const part = (type, body, id?) => `Content-Type: ${type}\r\n${id ? `Content-ID: ${id}\r\n` : ''}\r\n${body}`;
export const pidfPart = (info, id?) => part('application/pidf+xml', utf8(pidf(info)), id);
export const multipart = (boundary, ...parts) =>
  `${parts.map((one) => `--${boundary}\r\n${one}\r\n`).join('')}--${boundary}--\r\n`;
export const MIXED = { 'Content-Type': 'multipart/mixed; boundary=b' };

export const invite = (headers, body = '') =>
  parseMessage(Buffer.from(compose('INVITE urn:service:sos SIP/2.0', headers, body), 'latin1'));

export const SEEDED = { seed: 112, numRuns: 200 };
