import { readFileSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import { parse } from 'yaml';
import { decisionsIn, EDGE, refusingTel } from '../drachtio/common.js';
import { ALICE } from '../simulator/core.js';
import { uriIn } from '../simulator/sip-text.js';
import { startEdge } from './setup.js';

const asInExample = refusingTel(parse(readFileSync('examples/drachtio-edge.yaml', 'utf8')).drachtio.refuseTel);

describe.each(['udp', 'tcp', 'tls'])('a phone that has the edge in Route, over %s', (transport) => {
  async function start(configure) {
    const net = await startEdge({ configure });
    const phone = await net.newPhone({ transport });
    const Route = `<${net.edgeUri}>`;
    async function refused(uri, status) {
      const sent = await phone.invite(uri, { Route });
      const response = await phone.next(status, 'INVITE');
      await phone.sameBranch('ACK', sent, response);
      return response;
    }
    return { net, phone, Route, refused };
  }

  test('gets 380 for an emergency number in a tel URI, and is connected when it redials by URN', async () => {
    const { net, phone, Route, refused } = await start(asInExample);
    await refused('tel:+12025550122', 403);
    const { ok } = await net.register(phone);
    for (const uri of ['tel:112', 'TEL:112', 'tel:112;phone-context=ims.invalid', 'tel:+1-1-2']) {
      const redirect = await refused(uri, 380);
      expect(redirect.body).toContain('<type>emergency</type>');
      expect(redirect.values('P-Asserted-Identity')).toEqual([ok.list('Path').at(-1)]);
      expect(net.psap.all('INVITE').filter(({ callId }) => callId === redirect.callId)).toEqual([]);
      const { asserted } = await net.call(phone, uriIn(redirect.header('Contact')), { Route });
      expect(asserted).toEqual(ALICE.associated);
    }
    expect(decisionsIn(await net.metrics())).toMatchObject({ 'urn:service:sos redirect urn-required': 4 });
  });

  test('reaches the PSAP with every other form, and can cancel', async () => {
    const { net, phone, Route } = await start(asInExample);
    const forms = ['urn:service:sos', 'urn:service:sos.fire', `sip:112@${EDGE}`, `sip:112@${EDGE};user=phone`];
    for (const uri of forms) {
      const sent = await phone.invite(uri, { Route });
      const invite = await net.psap.next('INVITE');
      net.psap.respond(invite, 180);
      await phone.next(180);
      await phone.sameBranch('CANCEL', sent);
      await phone.sameBranch('ACK', sent, await phone.next(487));
    }
    expect((await net.call(phone)).invite.uri).toBe('urn:service:sos');
  });

  test('gets 416 for an ordinary call to a tel URI under `all`, and gets through with a SIP URI', async () => {
    const { net, phone, Route, refused } = await start(refusingTel('all'));
    await net.register(phone);
    for (const uri of ['tel:+12025550122', 'fax:+12025550122']) await refused(uri, 416);
    net.core.always('INVITE', 486);
    await refused(`sip:+12025550122@127.0.0.1:${net.ports.core};user=phone`, 486);
    expect((await net.call(phone, 'urn:service:sos', { Route })).asserted).toEqual(ALICE.associated);
  });
});
