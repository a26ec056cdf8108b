import { randomUUID } from 'node:crypto';
import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { isIPv6 } from 'node:net';
import { afterTest } from '../support/cleanup.js';
import { until } from '../support/process.js';

// A phone made of text, which shares no code with the lab.

export const header = (text, name) => new RegExp(`^${name}: *(.*)`, 'im').exec(text)?.[1];
export const bodyOf = (text) => text.slice(text.indexOf('\r\n\r\n') + 4);

export async function udp(address) {
  const socket = createSocket(isIPv6(address) ? 'udp6' : 'udp4').bind(0, address);
  afterTest(() => void socket.close());
  await once(socket, 'listening');
  const received = [];
  socket.on('message', (bytes) => received.push(bytes));
  return { port: socket.address().port, received, send: (bytes, to) => socket.send(bytes, to.port, to.address) };
}

export const sdp = (media, address = '127.0.0.1') => {
  const at = `IN IP${isIPv6(address) ? 6 : 4} ${address}`;
  return ['v=0', `o=sip:phone@example.net 1 1 ${at}`, 's=-', `c=${at}`, 't=0 0', ...media, ''].join('\r\n');
};

/** One call, or one registration, with the P-CSCF at `hostPort`. */
export async function rawPhone(hostPort, address = '127.0.0.1') {
  const socket = await udp(address);
  const [, host, port] = /^\[?(.*?)\]?:(\d+)$/.exec(hostPort);
  const here = `${isIPv6(address) ? `[${address}]` : address}:${socket.port}`;
  const callId = randomUUID();
  let [cseq, dialog, branch] = [0, undefined, undefined];
  const write = (lines, body = '') =>
    socket.send([...lines, `Content-Length: ${body.length}`, '', body].join('\r\n'), {
      address: host,
      port: Number(port),
    });
  const texts = () => socket.received.map((bytes) => bytes.toString('latin1'));
  const receives = (pattern) =>
    until(
      () => `${pattern} among:\n${texts().join('\n')}`,
      () => texts().find((text) => pattern.test(text)),
    );

  return {
    here,
    sentBy: here,
    texts,
    receives,
    send(method, { uri = 'urn:service:sos', to = uri, headers = [], body, number = ++cseq } = {}) {
      if (method !== 'CANCEL') branch = `z9hG4bK${randomUUID()}`;
      const inDialog = method !== 'CANCEL' && dialog;
      const routes = inDialog
        ? [...dialog.matchAll(/^Record-Route: (.*)/gm)].flatMap((line) => line[1].split(/, */))
        : [];
      const lines = [
        `${method} ${inDialog ? /<(.*?)>/.exec(header(dialog, 'Contact'))[1] : uri} SIP/2.0`,
        `Via: SIP/2.0/UDP ${this.sentBy};branch=${branch}`,
        ...routes.reverse().map((route) => `Route: ${route}`),
        'Max-Forwards: 70',
        `From: <${method === 'REGISTER' ? to : 'sip:anonymous@anonymous.invalid'}>;tag=phone`,
        `To: ${inDialog ? header(dialog, 'To') : `<${to}>`}`,
        `Call-ID: ${callId}`,
        `CSeq: ${number} ${method}`,
        `Contact: <sip:${here}>${this.contactParams ?? ''}`,
        ...headers,
      ];
      write(body ? [...lines, 'Content-Type: application/sdp'] : lines, body);
    },
    /** The response with that status to the request with that CSeq. */
    async gets(status, request = '1 INVITE') {
      const text = await receives(new RegExp(`^SIP/2.0 ${status}[^]*\nCSeq: ${request}\r`));
      if (request === '1 INVITE' && status > 100 && status < 300) dialog = text;
      return text;
    },
    answer: (request, status = '200 OK', body = '') =>
      write(
        [
          `SIP/2.0 ${status}`,
          ...request.match(/^(?:Via|Record-Route|From|To|Call-ID|CSeq):.*/gm),
          ...(body ? ['Content-Type: application/sdp'] : []),
        ],
        body,
      ),
  };
}
