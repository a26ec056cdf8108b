import { expect, test } from 'vitest';
import { ALICE, BOB } from '../simulator/core.js';
import { startEdge } from './setup.js';

/** With a To tag and this Route, the server relays a request without asking the application. */
const relayedTo = ({ edgeUri }, port) => ({
  To: `<${BOB.aor}>;tag=any`,
  Route: [`<${edgeUri}>`, `<sip:127.0.0.1:${port};lr>`],
});

test('phones behind the edge share no identity, be it on one address or on one port', async () => {
  const { phone: alice, ...net } = await startEdge();
  const bob = await net.newPhone();
  const strangers = [await net.newPhone(), await net.newPhone({ address: '127.0.0.4', port: alice.port })];
  await net.register(alice, ALICE);
  await net.register(bob, BOB);
  const asserted = [];
  for (const phone of [alice, bob, ...strangers]) asserted.push((await net.call(phone)).asserted);
  expect(asserted).toEqual([ALICE.associated, BOB.associated, [], []]);
});

test("another's flow in Via or in a stamp gives a phone no identity", async () => {
  const { phone: alice, ...net } = await startEdge();
  await net.register(alice);
  const other = await net.newPhone({ address: '127.0.0.4' });
  const planted = `;received=${alice.address};rport=${alice.port}`;
  await other.invite('urn:service:sos', {
    Via: `SIP/2.0/UDP ${other.sentBy};branch=z9hG4bKplanted${planted}${planted}`,
    'X-Edge-Stamp': `udp-${alice.port}-${alice.address}~~~0123456789abcdef`,
  });
  const invite = await net.psap.next('INVITE');
  expect(invite.values('P-Asserted-Identity')).toEqual([]);
  expect(invite.list('Via').at(-1)).toMatch(new RegExp(`planted;received=127.0.0.4;rport=${other.port}$`));
});

test("a dialog's token is of no use from another address, whatever Via claims", async () => {
  const { phone, psap, ...net } = await startEdge();
  const { caller } = await net.call(phone);
  const other = await net.newPhone({ address: '127.0.0.4' });
  caller.peer = other;
  await caller.send('BYE');
  await other.next(403);
  const planted = `;received=${phone.address}`.repeat(2);
  await caller.send('BYE', { headers: { Via: `SIP/2.0/UDP ${other.sentBy};branch=z9hG4bKplanted${planted}` } });
  await net.server.prints(/SIP\/2\.0 403 [^]{0,300}z9hG4bKplanted/);
  caller.peer = phone;
  await caller.send('INFO');
  await psap.next('INFO');
  expect(psap.all('BYE')).toEqual([]);
});

test('a REGISTER is refused if it has passed another proxy, or the application by', async () => {
  const { phone, core, ports, ...net } = await startEdge();
  const Via = [`SIP/2.0/UDP ${phone.sentBy};branch=z9hG4bK1`, 'SIP/2.0/UDP 127.0.0.9;branch=z9hG4bK2'];
  for (const headers of [{ Via }, relayedTo(net, ports.pcscf)]) {
    await net.sendRegister(phone, BOB, headers);
    expect((await phone.next(403)).startLine).toContain('Register Directly');
  }
  expect(core.story).toEqual([]);
});

test('what the edge relays is not from the core, though its address is in a trusted range', async () => {
  const { phone: alice, ports, ...net } = await startEdge();
  const { request } = await net.register(alice);
  const other = await net.newPhone({ address: '127.0.0.4' });
  const [path] = request.list('Path');
  await other.request('MESSAGE', alice.uri, { headers: { Route: [`<${net.edgeUri}>`, path] } });
  await other.next(403);
  await other.request('MESSAGE', alice.uri, { headers: { ...relayedTo(net), Route: [`<${net.edgeUri}>`, path] } });
  await other.next(403);
  await other.request('MESSAGE', 'sip:112@127.0.0.1', { headers: relayedTo(net, ports.ecscf) });
  expect((await other.next(403)).startLine).toContain('Not Our Dialog');
  expect([alice.story, net.psap.story]).toEqual([[200], []]);
});

test("a phone's own Path is removed, and the edge's ends the 200 even if the core drops it", async () => {
  const { phone, ...net } = await startEdge();
  const { request, ok } = await net.register(phone, ALICE, { Path: '<sip:127.0.0.9;lr>' }, { Path: undefined });
  expect(request.list('Path')).toEqual([expect.stringContaining('<sip:term~'), `<${net.edgeUri}>`]);
  expect(ok.list('Path')).toEqual(request.list('Path'));
});
