import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { setTimeout as pause } from 'node:timers/promises';
import { LOOPBACK } from './processes.js';

const TIMED_CALLS_PER_SECOND = 50;

/** Places whole calls beside SIPp's, whose clock is too coarse. Resolves with each one's milliseconds from INVITE to 180. */
export async function timeCalls(to, seconds) {
  const socket = createSocket('udp4').bind(0, LOOPBACK);
  await once(socket, 'listening');
  const place = `${LOOPBACK}:${socket.address().port}`;
  const [sentAt, times] = [new Map(), []];

  function send(method, uri, id, cseq, ...more) {
    const head = [
      `${method} ${uri} SIP/2.0`,
      `Via: SIP/2.0/UDP ${place};branch=z9hG4bK${id}${method}`,
      'Max-Forwards: 70',
      'From: <sip:caller@ims.invalid>;tag=1',
      `Call-ID: ${id}`,
      `CSeq: ${cseq} ${method}`,
    ];
    socket.send([...head, ...more, 'Content-Length: 0', '', ''].join('\r\n'), to, LOOPBACK);
  }

  socket.on('message', (bytes) => {
    const [now, text] = [performance.now(), bytes.toString('latin1')];
    const values = (name) =>
      [...text.matchAll(new RegExp(`^${name}: *(.*)`, 'gm'))].flatMap(([, all]) => all.split(/, */));
    const [id] = values('Call-ID');
    if (text.startsWith('SIP/2.0 180')) times.push(now - sentAt.get(id));
    if (!text.startsWith('SIP/2.0 200') || values('CSeq')[0] !== '1 INVITE') return;
    const dialog = [
      `To: ${values('To')[0]}`,
      ...values('Record-Route')
        .map((entry) => `Route: ${entry}`)
        .reverse(),
    ];
    const [, target] = /<(.*)>/.exec(values('Contact')[0]);
    send('ACK', target, id, 1, ...dialog);
    send('BYE', target, id, 2, ...dialog);
  });

  const cell = 'P-Access-Network-Info: 3GPP-E-UTRAN-FDD;utran-cell-id-3gpp=0010100010000001';
  for (
    const end = performance.now() + 1000 * seconds;
    performance.now() < end;
    await pause(1000 / TIMED_CALLS_PER_SECOND)
  ) {
    const id = `timed${sentAt.size}-${socket.address().port}`;
    sentAt.set(id, performance.now());
    send('INVITE', 'tel:112', id, 1, 'To: <tel:112>', `Contact: <sip:${place}>`, cell);
  }
  socket.close();
  return times;
}
