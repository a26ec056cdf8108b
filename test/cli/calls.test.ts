import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { temporaryFolder } from '../support/cleanup.js';
import { startSite } from '../support/live-site.js';
import { needs } from '../support/needs.js';
import { until } from '../support/process.js';
import { logOf } from '../support/program.js';
import { redisCommands, startRedis } from '../support/third-party/redis.js';

const IDENTITY = '<tel:+12025550111>';
const INSIDE = { sentBy: '192.168.1.5:5060' };
const branchOf = (message) => /branch=([^;]+)/.exec(message.header('Via'))[1];

describe('on real sockets', () => {
  it('a phone that registered over UDP has its identity in a large INVITE over TCP', async () => {
    const { phone, register, ring, core } = await startSite();
    await register();
    const { invite } = await ring(Object.assign(phone, { transport: 'tcp' }), { Subject: 'x'.repeat(1400) });
    await phone.invite('tel:+12025550122');
    const asserted = [invite, await core.next('INVITE')].map((one) => one.header('P-Asserted-Identity'));
    expect(asserted).toEqual([IDENTITY, IDENTITY]);
  });

  it('the answer follows a phone behind NAT that has lost its connection and registered again', async () => {
    const { newPhone, register, ring, answer, psap } = await startSite();
    const phone = await newPhone({ ...INSIDE, transport: 'tcp' });
    await register(phone);
    const call = await ring(phone);
    await phone.closeConnections();
    const again = await newPhone({ ...INSIDE, transport: 'tcp' });
    await register(again);
    const { callee } = await answer({ ...call, phone: again });
    await callee.send('BYE');
    again.respond(await again.next('BYE'), 200);
    expect((await psap.next(200)).cseqMethod).toBe('BYE');
  });

  it('a re-INVITE reaches the caller at its new port, and not the subscriber who has its old one', async () => {
    const { newPhone, register, ring, answer } = await startSite();
    const [old, moved] = [await newPhone(INSIDE), await newPhone(INSIDE)];
    await register(old);
    const { callee } = await answer(await ring(old));
    await register(old, '+12025550122');
    await callee.send('INVITE');
    await register(moved);
    expect([(await moved.next('INVITE')).callId, old.all('INVITE')]).toEqual([callee.callId, []]);
  });

  it("a cancelled call's route set opens nothing, before or after a restart, and the log says so", async () => {
    const site = await startSite();
    const { phone, psap } = site;
    const { sent, ringing } = await site.ring();
    await phone.sameBranch('CANCEL', sent);
    await phone.next(487);
    for (const prepare of [() => {}, site.restart]) {
      await prepare();
      const headers = { From: '<tel:+1666>;tag=new', To: '<tel:112>;tag=newer' };
      await phone.sameBranch(
        'ACK',
        await phone.asCaller(sent, ringing).send('INVITE', { headers }),
        await phone.next(403),
      );
      await until('the log', () => logOf(site.child).some(({ event }) => event === 'dialog-refused'));
    }
    expect(psap.all('INVITE').filter(({ raw }) => raw.includes('+1666'))).toEqual([]);
  });
});

const STORES = {
  'no store': () => {},
  'a state file': (config) => (config.state = { file: join(temporaryFolder(), 'state.db') }),
  Redis: async (config) => (config.redis = { url: (await startRedis()).url }),
};

describe.each(Object.keys(STORES))('after kill -9 while it rings, with %s, a call', (store) => {
  if (store === 'Redis') needs(redisCommands());
  async function crashed() {
    const site = await startSite({ change: STORES[store] });
    await site.register();
    const call = await site.ring();
    await site.restart();
    return Object.assign(site, { call });
  }

  it('is connected, and ends', async () => {
    const { call, answer, phone, psap } = await crashed();
    const { caller } = await answer(call);
    await caller.send('BYE');
    psap.respond(await psap.next('BYE'), 200);
    await phone.next(200, 'BYE');
    await caller.send('INFO');
    expect((await phone.next(481)).cseqMethod).toBe('INFO');
  });

  it('is cancelled', async () => {
    const { call, phone, psap } = await crashed();
    await phone.sameBranch('CANCEL', call.sent);
    const cancel = await psap.next('CANCEL');
    psap.respond(cancel, 200);
    psap.respond(call.invite, 487);
    await Promise.all([phone.next(200, 'CANCEL'), phone.next(487)]);
    expect([cancel, await psap.next('ACK')].map(branchOf)).toEqual(Array(2).fill(branchOf(call.invite)));
  });

  it('gets its 380 when the PSAP refuses it', async () => {
    const { call, phone, psap } = await crashed();
    psap.respond(call.invite, 486);
    expect((await phone.next(380)).body).toContain('<type>emergency</type>');
  });
});
