import { randomUUID } from 'node:crypto';
import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { afterTest } from '../support/cleanup.js';
import { LOOPBACK } from '../support/ports.js';
import { until } from '../support/process.js';

// The least that a phone and a PSAP can be, so that the tests of the program need nothing but Node.js.

async function udpSocket(cleanup) {
  const socket = createSocket('udp4').bind(0, LOOPBACK);
  cleanup(() => void socket.close());
  await once(socket, 'listening');
  return socket;
}

/** Answers every request with 200. Resolves with its URI. */
export async function startPsap(cleanup = afterTest) {
  const socket = await udpSocket(cleanup);
  const uri = `sip:psap@${LOOPBACK}:${socket.address().port}`;
  socket.on('message', (bytes, { port }) => {
    const copied = bytes.toString().match(/^(?:Via|Record-Route|From|To|Call-ID|CSeq):.*/gm);
    const headers = copied.map((line) => (line.startsWith('To:') ? `${line};tag=psap` : line));
    const response = ['SIP/2.0 200 OK', ...headers, `Contact: <${uri}>`, 'Content-Length: 0', '', ''];
    socket.send(response.join('\r\n'), port, LOOPBACK);
  });
  return uri;
}

/** Sends an INVITE to a port of loopback. Resolves with its Call-ID and the final status. */
export async function invite(port, uri) {
  const socket = await udpSocket(afterTest);
  const here = `${LOOPBACK}:${socket.address().port}`;
  const callId = randomUUID();
  const request = [
    `INVITE ${uri} SIP/2.0`,
    `Via: SIP/2.0/UDP ${here};branch=z9hG4bK${callId}`,
    'Max-Forwards: 70',
    `From: <sip:+12025550199@${LOOPBACK}>;tag=phone`,
    `To: <${uri}>`,
    `Call-ID: ${callId}`,
    'CSeq: 1 INVITE',
    `Contact: <sip:${here}>`,
    'P-Access-Network-Info: 3GPP-E-UTRAN-FDD;utran-cell-id-3gpp=0010100010ABCDEF',
    'Content-Length: 0',
  ];
  const statuses = [];
  socket.on('message', (bytes) => statuses.push(Number(bytes.toString().split(' ')[1])));
  socket.send(`${request.join('\r\n')}\r\n\r\n`, port, LOOPBACK);
  return { callId, status: await until(`a final response for ${uri}`, () => statuses.find((status) => status >= 200)) };
}

/** The samples at a /metrics URL, by name and labels as they are written there. */
export async function scrape(url) {
  const lines = (await (await fetch(url)).text()).split('\n').filter((line) => line && !line.startsWith('#'));
  return Object.fromEntries(lines.map((line) => [line.replace(/ \S+$/, ''), Number(line.split(' ').at(-1))]));
}
