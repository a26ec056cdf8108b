import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { temporaryFolder } from '../support/cleanup.js';
import { SDP } from '../simulator/sip-text.js';
import { startEdge } from './setup.js';

const branchOf = (request) => /branch=([^;]+)/.exec(request.list('Via')[0])[1];

async function ring(net, phone) {
  const sent = await phone.invite('urn:service:sos', { Route: `<${net.edgeUri}>` });
  const invite = await net.psap.next('INVITE');
  const rang = net.psap.respond(invite, 180);
  return { sent, invite, rang, ringing: await phone.next(180) };
}

describe.each(['udp', 'tcp'])('behind the edge, over %s', (transport) => {
  test("a cancelled call's route set leads nowhere, with its tags or with new ones", async () => {
    const net = await startEdge();
    const phone = await net.newPhone({ transport });
    const { sent, invite, ringing } = await ring(net, phone);
    await phone.sameBranch('CANCEL', sent);
    net.psap.respond(await net.psap.next('CANCEL'), 200);
    net.psap.respond(invite, 487);
    await phone.sameBranch('ACK', sent, await phone.next(487));
    await net.psap.next('ACK');

    const anew = { From: '<sip:another@ims.invalid>;tag=new', To: '<sip:psap@ims.invalid>;tag=newer' };
    const dialog = phone.asCaller(sent, ringing);
    for (const method of ['INVITE', 'MESSAGE']) {
      for (const headers of [{}, anew]) {
        const { cseq } = await dialog.send(method, { headers });
        const refusal = await net.program.until('a refusal', () =>
          phone.received.find((one) => one.cseq === cseq && one.status >= 200),
        );
        expect([403, 481]).toContain(refusal.status);
      }
    }
    expect(net.psap.story).toEqual(['INVITE', 'CANCEL', 'ACK']);
  });

  describe.each(['without a store', 'with a state file'])('after kill -9 %s', (store) => {
    async function ringThenRestart() {
      const state = store === 'with a state file' ? { file: join(temporaryFolder(), 'state.db') } : undefined;
      const net = await startEdge({ configure: (config) => ({ ...config, state }) });
      const phone = await net.newPhone({ transport });
      const call = await ring(net, phone);
      if (state) await net.program.until('the saved call', () => readFileSync(state.file).includes(call.sent.callId));
      await net.program.stop('SIGKILL');
      await net.startProgram();
      await net.attached(2);
      return { net, phone, ...call };
    }

    test('a ringing call is connected, and the PSAP can end it', async () => {
      const { net, phone, sent, invite } = await ringThenRestart();
      const answered = net.psap.respond(invite, 200, {}, SDP);
      await phone.asCaller(sent, await phone.next(200, 'INVITE')).send('ACK');
      await net.psap.next('ACK');
      await net.psap.asCallee(invite, answered).send('BYE');
      phone.respond(await phone.next('BYE'), 200);
      expect((await net.psap.next(200, 'BYE')).callId).toBe(invite.callId);
    });

    test('a ringing call can be cancelled', async () => {
      const { net, phone, sent, invite } = await ringThenRestart();
      await phone.sameBranch('CANCEL', sent);
      await phone.next(487);
      expect(branchOf(await net.psap.next('CANCEL'))).toBe(branchOf(invite));
    });

    test('a ringing call that the PSAP refuses gets 380', async () => {
      const { net, phone, invite } = await ringThenRestart();
      net.psap.respond(invite, 486);
      expect((await phone.next(380)).body).toContain('<type>emergency</type>');
    });
  });
});
