import { describe, expect, test } from 'vitest';
import { baresipCommand, BYE_ACCEPTED, REGISTERED, startBaresip } from '../support/third-party/baresip.js';
import { needs } from '../support/needs.js';
import { LOOPBACK } from '../support/ports.js';
import { LAYOUTS, sipUri, startCore, startLab } from '../support/program.js';

describe.each(LAYOUTS)('baresip as phone and PSAP, %s', (layout) => {
  needs(baresipCommand());

  test.each([
    ['udp', 'phone'],
    ['tcp', 'PSAP'],
  ])('112 over %s is answered, audio flows both ways, and the %s hangs up', async (transport, first) => {
    const psap = await startBaresip('psap');
    const psapUri = sipUri('psap', psap.port, transport);
    const defaultPsap = { uris: [psapUri], addressing: 'request-uri' };
    const core = await startCore({ ecscf: { defaultPsap } }, { layout, transport });
    const phone = await startBaresip('caller');

    phone.dial(sipUri('112', core.ports.pcscf, transport));
    expect((await psap.event('CALL_INCOMING')).peeruri).toContain('sip:caller@');
    expect(psap.child.output).toContain(`INVITE ${psapUri} SIP/2.0`);
    await phone.event('CALL_RINGING');
    psap.answer();
    await Promise.all([phone, psap].map((end) => end.event('CALL_ESTABLISHED')));
    await phone.child.prints(/^P-Asserted-Identity: <tel:112>/m);
    expect(await Promise.all([phone.hearsAudio(), psap.hearsAudio()])).toEqual([LOOPBACK, LOOPBACK]);

    const [leaving, left] = first === 'phone' ? [phone, psap] : [psap, phone];
    leaving.hangUp();
    await left.event('CALL_CLOSED');
    await leaving.child.prints(BYE_ACCEPTED);
  });
});

describe('baresip and the lab', () => {
  needs(baresipCommand());

  test('dialling what the lab prints reaches a PSAP that echoes audio, over UDP and over TCP', async () => {
    const lab = await startLab();
    for (const [index, uri] of [lab.dial, `${lab.dial};transport=tcp`].entries()) {
      const phone = await startBaresip('caller');
      const before = lab.child.stdout.length;
      phone.dial(uri);
      await phone.event('CALL_ESTABLISHED');
      expect(phone.child.output).toContain(`Via: SIP/2.0/${['UDP', 'TCP'][index]} `);
      expect(await phone.hearsAudio()).toBe(LOOPBACK);
      await lab.child.until('the story of the call', () =>
        /sip:default@\S+ answered/.test(lab.child.stdout.slice(before)),
      );

      phone.hangUp();
      await phone.child.prints(BYE_ACCEPTED);
    }
  });

  test('registering as the lab prints gives a call to 112 a SIP and a tel identity', async () => {
    const lab = await startLab();
    const [, user, domain, password] = await lab.child.prints(/register as sip:(\w+)@(\S+), password "(\w+)"/);
    const before = lab.child.stdout.length;
    const phone = await startBaresip(user, { domain, account: { regint: 600, auth_pass: password } });
    await phone.child.prints(REGISTERED);
    phone.dial(lab.dial);
    await phone.event('CALL_ESTABLISHED');
    const [, caller] = await lab.child.until('the caller', () =>
      /takes urn:service:sos from (.*)\n/.exec(lab.child.stdout.slice(before)),
    );
    expect(caller).toBe('<sip:+12025550144@ims.mnc001.mcc001.3gppnetwork.org> and <tel:+12025550144>');
  });
});
