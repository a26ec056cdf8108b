import { describe, expect, test } from 'vitest';
import { SIM, subscriberFile } from '../lab/bench.js';
import { needs } from '../support/needs.js';
import { freePort } from '../support/ports.js';
import { startProgram } from '../support/program.js';
import { sippCommand, startSipp } from '../support/third-party/sipp.js';

// SIPp takes K and OP as text.
const [K, OP] = ['a_key_of_16_char', 'an_OP_of_16_char'].map((text) => Buffer.from(text).toString('hex'));

describe('SIPp as a phone with AKA', () => {
  needs(sippCommand());

  test.each(['udp', 'tcp'])('passes test 10.1 over %s', async (transport) => {
    const port = await freePort();
    const file = subscriberFile(`imsi,k,op,msisdn\n${SIM.imsi},${K},${OP},${SIM.msisdn}\n`);
    const lab = startProgram([
      'lab',
      '--port',
      String(port),
      '--subscribers',
      file,
      '--scenario',
      '10.1',
      '--no-geolocation',
    ]);
    await lab.prints(/>>> Now switch the phone on/);
    const phone = await startSipp(['lab/register', 'lab/register-sos', 'lab/call'], { transport, to: port });
    await phone.completed();
    expect(await lab.ended, lab.output).toEqual({ code: 0, signal: null });
    expect(lab.stdout).toMatch(/south takes urn:service:sos from <tel:\+12025550161>[^]*10.1: PASS/);
  });
});
