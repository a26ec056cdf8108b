import { once } from 'node:events';
import { createServer } from 'node:http';
import { createServer as createSecureServer } from 'node:https';
import { text } from 'node:stream/consumers';
import { afterTest } from './cleanup.js';
import { LOOPBACK } from './ports.js';

/** An HTTP server on loopback. `handle` gets each request with its `body`, and returns the text of a 200 or responds itself. */
export async function webServer(handle, tls?) {
  const requests = [];
  const listener = async (request, response) => {
    const seen = { method: request.method, path: request.url, headers: request.headers, body: await text(request) };
    requests.push(seen);
    const reply = handle(seen, response);
    if (typeof reply === 'string') response.end(reply);
  };
  const server = tls ? createSecureServer(tls, listener) : createServer(listener);
  await once(server.listen(0, LOOPBACK), 'listening');
  afterTest(() => void server.close().closeAllConnections());
  const { port } = server.address();
  return { url: `${tls ? 'https' : 'http'}://${LOOPBACK}:${port}`, port, requests, server };
}

export const redirectTo =
  (location, status = 307) =>
  (_, response) =>
    void response.writeHead(status, { Location: location }).end();

const LOST = 'xmlns="urn:ietf:params:xml:ns:lost1"';

export const lostError = (name) => `<errors ${LOST} source="lost.example"><${name}/></errors>`;
export const lostRedirect = (target) => `<redirect ${LOST} source="lost.example" target="${target}"/>`;

export function lostMapping(uris, { expires = 'NO-CACHE', service = 'urn:service:sos', more = '' } = {}) {
  const listed = [uris].flat().map((uri) => `<uri>${uri}</uri>`);
  const mapping = `<mapping expires="${expires}"><service>${service}</service>${listed.join('')}</mapping>`;
  return `<findServiceResponse ${LOST}>${mapping}${more}</findServiceResponse>`;
}

export const heldResponse = (content) =>
  `<locationResponse xmlns="urn:ietf:params:xml:ns:geopriv:held">${content}</locationResponse>`;

export const heldRequest = (content = '') =>
  `<locationRequest xmlns="urn:ietf:params:xml:ns:geopriv:held">${content}</locationRequest>`;

/** Ways for a server to fail at once, with the result that each must be reported as. */
export const BROKEN = [
  ['answers 500', 'http-error', (_, response) => void response.writeHead(500).end()],
  ['hangs up', 'unreachable', (_, response) => void response.destroy()],
  [
    'hangs up in the middle of the body',
    'unreachable',
    (_, response) => void response.writeHead(200, { 'Content-Length': 99 }).write('<a', () => response.destroy()),
  ],
  ['sends a web page', 'unreadable', () => '<html><body>It works</body></html>'],
  ['sends a DOCTYPE', 'unreadable', () => '<!DOCTYPE a [<!ENTITY b "c">]><a>&b;</a>'],
  ['sends a megabyte', 'too-large', () => ' '.repeat(1_000_000)],
  ['redirects to itself', 'redirect-loop', redirectTo('/again')],
];

export const SLOW = [
  ['says nothing', () => undefined],
  ['never finishes its body', (_, response) => void response.write('<')],
];
