import { expect, test } from 'vitest';
import { refusingTel } from '../drachtio/common.js';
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

test('the server crashes on a failed ordinary call to a tel URI, unless refuseTel is all', async () => {
  const { phone, core, server, edgeUri, register } = await startEdge({ configure: refusingTel('emergency') });
  await register(phone);
  const sent = await phone.invite('tel:+12025550122', { Route: `<${edgeUri}>` });
  core.respond(await core.next('INVITE'), 486);
  await phone.sameBranch('ACK', sent, await phone.next(486));
  expect((await server.ended).signal).toBe('SIGSEGV');
});

test('the server crashes on the ACK of its own 503 to a tel URI, while the application is away', async () => {
  const { phone, program, server, edgeUri } = await startEdge({ configure: refusingTel('all') });
  await program.stop();
  const sent = await phone.invite('tel:112', { Route: `<${edgeUri}>` });
  await phone.sameBranch('ACK', sent, await phone.next(503));
  expect((await server.ended).signal).toBe('SIGSEGV');
});

test('the server crashes when a call to a tel URI is cancelled before the application has answered', async () => {
  const { phone, program, server, edgeUri } = await startEdge({ configure: refusingTel('all') });
  program.process.kill('SIGSTOP');
  const sent = await phone.invite('tel:112', { Route: `<${edgeUri}>` });
  await phone.sameBranch('CANCEL', sent);
  const terminated = await phone.next(487).finally(() => program.process.kill('SIGCONT'));
  await phone.sameBranch('ACK', sent, terminated);
  expect((await server.ended).signal).toBe('SIGSEGV');
});

test("the server crashes on a second ACK of the application's 380, once the transaction is over", async () => {
  const { newPhone, server, edgeUri } = await startEdge({ configure: refusingTel('all') });
  const phone = await newPhone({ transport: 'tcp' });
  const sent = await phone.invite('tel:112', { Route: `<${edgeUri}>` });
  const redirect = await phone.next(380);
  const repeating = setInterval(() => phone.sameBranch('ACK', sent, redirect), 100);
  expect((await server.ended.finally(() => clearInterval(repeating))).signal).toBe('SIGSEGV');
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
