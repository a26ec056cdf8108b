import { HOME } from '../support/sim-world.js';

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
      .filter(([name]) => /^sos_cscf_(emergency|other)_requests_total/.test(name))
      .map(([name, count]) => [
        [...name.matchAll(/(?:service|outcome|reason)="(.*?)"/g)].map((match) => match[1]).join(' '),
        count,
      ]),
  );
