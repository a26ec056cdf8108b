import { describe, expect, test } from 'vitest';
import { needs } from '../support/needs.js';
import { freePort } from '../support/ports.js';
import { LAYOUTS, startCore } from '../support/program.js';
import { sippCommand, startSipp } from '../support/third-party/sipp.js';
import { ANSWERS, call, configFor, DIALS } from './calls.js';

/** Leaves a call up. Each end is then a port and a saved dialog, which a new run of SIPp takes over. */
async function establish(net) {
  const { phone, psap } = await call(net, { phone: [...DIALS, 'dialog/save'], psap: [...ANSWERS, 'dialog/save'] });
  const end = (sipp, proxy) => ({ port: sipp.port, to: net.core.ports[proxy], keys: sipp.logged() });
  return { phone: end(phone, 'pcscf'), psap: end(psap, 'ecscf') };
}

const sendBye = ({ transport }, end, outcome) =>
  startSipp(['dialog/saved-bye', outcome], { transport, ...end, callId: end.keys.saved_call_id });

/** Resolves with the Call-ID of the BYE that arrived. */
async function hangUp(net, from, to) {
  const taker = await startSipp(['dialog/take-bye'], { transport: net.transport, port: to.port });
  const sender = await sendBye(net, from, 'dialog/accepted');
  await Promise.all([sender.completed(), taker.completed()]);
  return /^Call-ID: (\S+)/m.exec(taker.received('BYE').text)[1];
}

async function startNet(layout, transport) {
  const psapPort = await freePort();
  return { transport, psapPort, core: await startCore(configFor(psapPort, transport), { layout, transport }) };
}

describe.each(LAYOUTS)('after a kill and a restart, %s', (layout) => {
  needs(sippCommand());

  test.each(['udp', 'tcp'])('the same SOS_CSCF_SECRET routes the BYE of either side over %s', async (transport) => {
    const net = await startNet(layout, transport);
    const [first, second] = [await establish(net), await establish(net)];
    await net.core.crashAndRestart();

    expect(await hangUp(net, first.phone, first.psap)).toBe(first.phone.keys.saved_call_id);
    expect(await hangUp(net, second.psap, second.phone)).toBe(second.phone.keys.saved_call_id);
  });

  test('another SOS_CSCF_SECRET refuses the BYE of either side', async () => {
    const net = await startNet(layout, 'udp');
    const { phone, psap } = await establish(net);
    await net.core.crashAndRestart({ SOS_CSCF_SECRET: 'not the secret that signed the route' });

    for (const end of [phone, psap]) {
      const sender = await sendBye(net, end, 'dialog/forbidden');
      await expect(sender.completed()).resolves.toBeUndefined();
    }
  });
});
