import { expect, test } from 'vitest';
import { startEdge } from './setup.js';

// What docs/drachtio.md says against version 0.9.10. When one of these fails with a later server, correct that page.

test('the server crashes when a phone with a preloaded Route cancels a call to a tel URI', async () => {
  const { phone, psap, server, edgeUri } = await startEdge();
  const sent = await phone.invite('tel:112', { Route: `<${edgeUri}>` });
  psap.respond(await psap.next('INVITE'), 180);
  await phone.next(180);
  await phone.sameBranch('CANCEL', sent);
  await phone.sameBranch('ACK', sent, await phone.next(487));
  expect((await server.ended).signal).toBe('SIGSEGV');
});

test.each([
  ['a zero byte', 'a\0b'],
  ['a line of more than 8 KiB', 'a'.repeat(8200)],
])('the server refuses an emergency call whose body has %s', async (_, body) => {
  const { phone } = await startEdge();
  await phone.invite('urn:service:sos', { 'Content-Type': 'application/octet-stream' }, body);
  await phone.next(400);
  expect(phone.story).toEqual([400]);
});
