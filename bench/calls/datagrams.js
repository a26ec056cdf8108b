import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { setTimeout as pause } from 'node:timers/promises';
import { LOOPBACK } from './processes.js';

// Load that SIPp cannot give: a flow for each request, more requests a second, or requests that it would not write.

const BUFFER_BYTES = 4 * 1024 * 1024;

export async function bound(address = LOOPBACK) {
  const socket = createSocket({ type: 'udp4', recvBufferSize: BUFFER_BYTES }).bind(0, address);
  await once(socket, 'listening');
  return Object.assign(socket, { place: `${address}:${socket.address().port}` });
}

export const statusOf = (bytes) => Number(bytes.toString('latin1', 8, 11));

export function request(method, uri, place, id, { user = 'a', transport = 'UDP', more = [], body = '' } = {}) {
  const lines = [
    `${method} ${uri} SIP/2.0`,
    `Via: SIP/2.0/${transport} ${place};branch=z9hG4bK${id}`,
    'Max-Forwards: 70',
    `From: <sip:${user}@ims.invalid>;tag=1`,
    `To: <sip:${user}@ims.invalid>`,
    `Call-ID: ${id}`,
    `CSeq: 1 ${method}`,
    `Contact: <sip:${place}>`,
  ];
  return [...lines, ...more, `Content-Length: ${body.length}`, '', body].join('\r\n');
}

/** From an address of loopback of its own. Resolves with the status, or undefined after 6 s. */
export async function register(to, index, attempt = 0) {
  const socket = await bound(`127.${1 + (index >> 16)}.${(index >> 8) & 255}.${index & 255}`);
  const id = `register${index}.${attempt}`;
  socket.send(request('REGISTER', 'sip:ims.invalid', socket.place, id, { user: index }), to, LOOPBACK);
  const [reply] = await once(socket, 'message', { signal: AbortSignal.timeout(6000) }).catch(() => []);
  socket.close();
  return reply && statusOf(reply);
}

export async function registerMany(to, count) {
  let next = 0;
  async function one(index) {
    for (let attempt = 0; (await register(to, index, attempt)) !== 200; attempt++) {
      if (attempt === 20) throw new Error(`Registration ${index} keeps failing.`);
      await pause(200);
    }
  }
  await Promise.all(
    Array.from({ length: 8 }, async () => {
      while (next < count) await one(next++);
    }),
  );
}

export async function floodWithRegisters(to, rate, seconds) {
  const socket = await bound();
  await once(socket.connect(to, LOOPBACK) ?? socket, 'connect');
  const answers = { 200: 0, 503: 0 };
  socket.on('message', (reply) => answers[statusOf(reply)]++);
  const [head, middle, tail] = request('REGISTER', 'sip:ims.invalid', socket.place, '\0').split('\0');
  const began = performance.now();
  let sent = 0;
  for (let elapsed = 0; elapsed < seconds; elapsed = (performance.now() - began) / 1000) {
    for (const due = Math.min(rate * elapsed, sent + 200); sent < due; sent++) {
      socket.send(`${head}storm${sent}${middle}storm${sent}${tail}`);
    }
    await (sent < rate * elapsed ? new Promise(setImmediate) : pause(1));
  }
  socket.close();
  return { sentPerSecond: Math.round(sent / seconds), accepted: answers[200], shed: answers[503] };
}
