import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, describe, expect, test } from 'vitest';
import { afterSuite, temporaryFolder } from '../support/cleanup.js';
import { command, needs, shared, sharedFiles } from '../support/needs.js';
import { freePort, silentPeer } from '../support/ports.js';
import { run } from '../support/process.js';
import { LAYOUTS, sipUri, startCore } from '../support/program.js';
import { sippCommand } from '../support/third-party/sipp.js';
import {
  ACCEPT,
  ANSWERS,
  call,
  CANCELS,
  configFor,
  DIALS,
  EASTERN_CELL,
  IS_CANCELLED,
  IS_REDIRECTED,
  IS_REFUSED,
  REASON,
} from './calls.js';

const PHONE_HANGS_UP = { phone: [...DIALS, 'dialog/bye'], psap: [...ANSWERS, 'dialog/take-bye'] };
const SETUPS = LAYOUTS.flatMap((layout) => ['udp', 'tcp'].map((transport) => [transport, layout]));

describe.each(SETUPS)('SIPp as phone and PSAP over %s, %s', (transport, layout) => {
  const available = needs(sippCommand());
  const cleanup = afterSuite();
  const net = { transport };
  let deadPsap;

  beforeAll(async () => {
    if (!available) return;
    net.psapPort = await freePort();
    deadPsap = await silentPeer(transport, { cleanup });
    // Only TCP tells a closed port from a silent one.
    const closed = transport === 'tcp' ? [sipUri('closed', await freePort(), transport)] : [];
    const uris = [...closed, sipUri('dead', deadPsap.port, transport), sipUri('backup', net.psapPort, transport)];
    const east = { psaps: { east: { uris, probe: false } }, rules: [{ psap: 'east', cells: ['001-01-0002'] }] };
    net.core = await startCore(configFor(net.psapPort, transport, east), { layout, transport, cleanup });
  });

  test('112 reaches the PSAP of the cell, and the phone hangs up', async () => {
    const { psap } = await call(net, PHONE_HANGS_UP);
    expect(psap.received('INVITE').text).toContain(`\r\nRoute: <${sipUri('north', net.psapPort, transport)};lr>\r\n`);
  });

  test('the URN from an unknown cell reaches the default PSAP, which hangs up', async () => {
    const { phone } = await call(net, {
      phone: [...DIALS, 'dialog/take-bye'],
      psap: [...ANSWERS, 'dialog/bye'],
      name: 'default',
      dial: 'urn:service:sos',
      cell: '0010109990000001',
    });
    expect(phone.received('BYE').text).toMatch(`BYE sip:phone@127.0.0.1:${phone.port};`);
  });

  test('PRACK passes, and UPDATE, INFO and re-INVITE pass in both directions', async () => {
    const asks = ['dialog/info', 'dialog/update', 'dialog/reinvite'];
    const takes = ['dialog/take-info', 'dialog/take-update', 'dialog/take-reinvite'];
    const { phone, psap } = await call(net, {
      phone: ['phone/invite', 'phone/prack', 'dialog/update', 'phone/answered', ...asks, ...takes, 'dialog/take-bye'],
      psap: ['psap/invited', 'psap/progress', 'dialog/take-update', 'psap/answer', ...takes, ...asks, 'dialog/bye'],
    });
    expect(psap.received('UPDATE').body).toEqual(phone.sent('UPDATE').body);
    expect(phone.received('INVITE').body).toEqual(psap.sent('INVITE').body);
  });

  test('a CANCEL stops the ringing at the PSAP', async () => {
    const { psap } = await call(net, { phone: CANCELS, psap: IS_CANCELLED });
    const branchOf = (method) => /branch=([^;,\s]+)/.exec(psap.received(method).text)[1];
    expect([branchOf('CANCEL'), branchOf('ACK')]).toEqual([branchOf('INVITE'), branchOf('INVITE')]);
  });

  test('a call to a dead PSAP moves on to its backup', async () => {
    await call(net, { ...PHONE_HANGS_UP, name: 'backup', cell: EASTERN_CELL });
    expect(deadPsap.received).toMatch(/^INVITE urn:service:sos /);
  });

  test('an INVITE several times the size of a packet arrives with its body intact', async () => {
    const attributes = Array.from({ length: 200 }, (_, index) => `a=x-filler:${index} ${'x'.repeat(24)}`).join('\r\n');
    const { phone, psap } = await call(net, { ...PHONE_HANGS_UP, attributes });
    expect(phone.sent('INVITE').body.length).toBeGreaterThan(6000);
    expect(psap.received('INVITE').body).toEqual(phone.sent('INVITE').body);
  });

  test('an ordinary number is refused', async () => {
    const { phone } = await call(net, { phone: IS_REFUSED, dial: 'tel:+12025550123' });
    expect(phone.received('SIP/2.0 100')).toBeUndefined();
  });

  describe('the 380', () => {
    needs(command('xmllint', 'libxml2-utils'), sharedFiles('data', 'schemas'));

    test.each([
      [1, 'ims-3gpp-v1.xsd', 'ims-3gpp-v2-draft.xsd'],
      [2, 'ims-3gpp-v2-draft.xsd', 'ims-3gpp-v1.xsd'],
    ])('of version %i validates against %s and not against %s', async (version, own, other) => {
      const dial = 'urn:service:sos.mountain';
      const { phone } = await call(net, { phone: IS_REDIRECTED, dial, accept: ACCEPT[version] });
      const file = join(temporaryFolder(), '380.xml');
      writeFileSync(file, phone.received('SIP/2.0 380').body);
      const xmllint = (...args) => run('xmllint', ['--nonet', ...args, file]);
      const verdict = async (schema) =>
        (await xmllint('--noout', '--schema', shared('data', 'schemas', schema))).stderr;

      expect(await verdict(own)).toBe(`${file} validates\n`);
      expect(await verdict(other)).toContain('fails to validate');
      expect((await xmllint('--xpath', 'string(//reason)')).stdout.trim()).toBe(REASON);
    });
  });
});

describe('the checks in the scenarios', () => {
  needs(sippCommand());

  async function netWith(change) {
    const psapPort = await freePort();
    const config = configFor(psapPort, 'udp');
    change(config);
    return { core: await startCore(config), psapPort };
  }

  test.each([
    ['another PSAP in Route', (config) => (config.lrf.rules = []), /SIPp failed/],
    [
      'no URN in the Request-URI',
      (config) => (config.lrf.psaps.north.addressing = 'request-uri'),
      /Failed regexp.*urn/s,
    ],
    ['another asserted number', (config) => (config.ecscf.emergencyNumber = '911'), /Failed regexp.*tel:112/s],
  ])('fail a call with %s', async (_, change, complaint) => {
    await expect(call(await netWith(change), PHONE_HANGS_UP)).rejects.toThrow(complaint);
  });
});
