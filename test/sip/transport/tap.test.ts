import { describe, expect, test } from 'vitest';
import { startService } from '../../../src/cli/service.js';
import { parseConfig } from '../../../src/config/load.js';
import { createLogger } from '../../../src/ops/log.js';
import { invite, startPsap } from '../../cli/peers.js';
import { afterTest } from '../../support/cleanup.js';

async function callThrough(tap) {
  const listen = 'listen: ["udp:127.0.0.1:0"]';
  const text = `pcscf: { ${listen} }\necscf: { ${listen}, defaultPsap: ["${await startPsap()}"] }\nlog: { level: silent }`;
  const { config } = parseConfig(text, '.');
  const service = await startService(config, { log: createLogger(config.log), taps: { pcscf: tap } });
  afterTest(() => service.stop());
  return invite(service.roles.listeners('pcscf')[0].port, 'tel:112');
}

describe('a tap', () => {
  test("sees what its role receives and sends, over sockets and within the process, and not another role's", async () => {
    const seen = [];
    await callThrough((direction, { method, status, uriText, cseq }, flow) => {
      if (cseq.method !== 'INVITE' || status === 100) return;
      seen.push(`${direction} ${method ? uriText : status} ${flow.handOver ? 'local' : 'socket'}`);
    });
    expect([...new Set(seen)]).toEqual([
      'in tel:112 socket',
      'out urn:service:sos local',
      'in 200 local',
      'out 200 socket',
    ]);
  });

  test('that throws costs no call', async () => {
    const { status } = await callThrough(() => {
      throw new Error('a broken tap');
    });
    expect(status).toBe(200);
  });
});
