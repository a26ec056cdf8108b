import { describe, expect, test } from 'vitest';
import { needs } from '../support/needs.js';
import { freePort } from '../support/ports.js';
import { until } from '../support/process.js';
import { APART, startCore } from '../support/program.js';
import { sippCommand } from '../support/third-party/sipp.js';
import { dissect, tsharkCommand, wiretap } from '../support/third-party/tshark.js';
import { ACCEPT, ANSWERS, call, CANCELS, configFor, DIALS, IS_CANCELLED, IS_REDIRECTED, IS_REFUSED } from './calls.js';

const KINDS = ['INVITE', 'CANCEL', 'ACK', 'BYE', 'OPTIONS', '100', '180', '200', '300', '380', '403', '404', '487'];

/** The method or the status code. */
const kindOf = (bytes) => /^(?:SIP\/2\.0 )?(\S+)/.exec(bytes.toString('latin1'))[1];

/** With the roles apart, what they say to each other is on the wire too. */
async function recordCalls(transport) {
  const tap = wiretap();
  const psapPort = await freePort();
  const config = { ...configFor(psapPort, transport), failover: { probeIntervalMs: 500 } };
  const net = { transport, psapPort, core: await startCore(config, { layout: APART, transport, env: tap.env }) };

  await call(net, { phone: [...DIALS, 'dialog/bye'], psap: [...ANSWERS, 'dialog/take-bye'] });
  await call(net, { phone: CANCELS, psap: IS_CANCELLED, name: 'default', cell: '0010109990000001' });
  await call(net, { phone: IS_REFUSED, dial: 'tel:+12025550123' });
  for (const accept of Object.values(ACCEPT)) {
    await call(net, { phone: IS_REDIRECTED, dial: 'urn:service:sos.mountain', accept });
  }
  await until('an answered probe', () => tap.sent(transport).some((one) => /^SIP.*CSeq: \d+ OPTIONS/s.test(one)));
  return tap.sent(transport);
}

describe.each(['udp', 'tcp'])('tshark, over %s,', (transport) => {
  needs(tsharkCommand(), sippCommand());

  test('reads all that we send as SIP, and complains only of what was damaged on purpose', async () => {
    const sent = await recordCalls(transport);
    const damaged = (kind, part, replacement) => {
      const text = sent.find((bytes) => kindOf(bytes) === kind).toString('latin1');
      return Buffer.from(text.replace(part, replacement), 'latin1');
    };
    const controls = [damaged('INVITE', 'Max-Forwards:', 'Max-Forwards'), damaged('380', '</reason>', '<<reason>')];
    const all = await dissect(transport, [...sent, ...controls]);
    const frames = all.slice(0, sent.length);

    expect(frames.map(({ sip }) => sip)).toEqual(sent.map((bytes) => [kindOf(bytes)]));
    expect(frames.flatMap(({ sip }) => sip)).toEqual(expect.arrayContaining(KINDS));
    expect(frames.flatMap(({ xmlAttributes }) => xmlAttributes)).toEqual(
      expect.arrayContaining(['version="1"', 'version="2"']),
    );
    expect(frames.flatMap(({ complaints }, index) => complaints.map((one) => `${one} in ${sent[index]}`))).toEqual([]);
    expect(all.slice(sent.length).map(({ complaints }) => complaints.length > 0)).toEqual([true, true]);
  });
});
