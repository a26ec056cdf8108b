import { HOME } from '../simulator/world.js';

export const EDGE = '127.0.0.2';
export const CONTROL_SECRET = 'a control secret that only the tests use';
export const REASON = 'Wählen Sie erneut & bleiben Sie dran';

/** The configuration of the tests against a real server, and of their replay. The edge lies in the trusted range. */
export const edgeConfig = (ports) => ({
  network: { domain: HOME, plmns: ['001-01'], trusted: ['127.0.0.0/30'] },
  identifiers: {
    local: [{ numbers: ['112'] }, { numbers: ['140'], service: 'urn:service:sos.mountain', handling: 'redirect' }],
  },
  pcscf: {
    listen: [`udp:127.0.0.1:${ports.pcscf}`, `tcp:127.0.0.1:${ports.pcscf}`],
    core: [`sip:127.0.0.1:${ports.core}`],
    reason: REASON,
  },
  ecscf: { listen: [`udp:127.0.0.1:${ports.ecscf}`], defaultPsap: [`sip:psap@127.0.0.1:${ports.psap}`] },
  drachtio: { control: `127.0.0.1:${ports.control}`, sip: `${EDGE}:${ports.edge}` },
  failover: { probeIntervalMs: 0 },
});

/** The decisions that were counted, as `service outcome reason` or `outcome reason`, with their counts. */
export const decisionsIn = (metrics) =>
  Object.fromEntries(
    Object.entries(metrics)
      .filter(([name, count]) => count > 0 && /^sos_cscf_(emergency|other)_requests_total/.test(name))
      .map(([name, count]) => [
        [...name.matchAll(/(?:service|outcome|reason)="(.*?)"/g)].map((match) => match[1]).join(' '),
        count,
      ]),
  );

export const RECORDING = new URL('recording.json', import.meta.url);

/** A P-CSCF that tells the edge a port where it does not listen. */
export const misadvertised = (config, port) => ({
  ...config,
  pcscf: { ...config.pcscf, advertise: `127.0.0.1:${port}` },
});

export const refusingTel = (refuseTel) => (config) => ({ ...config, drachtio: { ...config.drachtio, refuseTel } });

// A frame of the control protocol is its length in bytes, a number sign, and its text.

export const frame = (text) => `${Buffer.byteLength(text)}#${text}`;

export function readFrames(socket, take) {
  let held = Buffer.alloc(0);
  socket.on('data', (chunk) => {
    held = Buffer.concat([held, chunk]);
    for (let mark; (mark = held.indexOf('#')) > 0;) {
      const end = mark + 1 + Number(held.toString('latin1', 0, mark));
      if (held.length < end) return;
      take(held.toString('utf8', mark + 1, end));
      held = held.subarray(end);
    }
  });
}

export const idOf = (text) => text.slice(0, text.indexOf('|'));
export const isPing = (text) => /^[^\r]*\|(ping|pong)$/.test(text);
