import { expect, test } from 'vitest';
import { decisionsIn, misadvertised } from '../drachtio/common.js';
import { silentPeer } from '../support/ports.js';
import { ALICE } from '../simulator/core.js';
import { startEdge } from './setup.js';

const connected = async (net) =>
  (await net.metrics())[`sos_cscf_drachtio_connected{server="127.0.0.1:${net.ports.control}"}`];

test('a restart of the server costs one log line each way, and neither a registration nor a call', async () => {
  const net = await startEdge();
  await net.register(net.phone);
  const { caller } = await net.call(net.phone);
  await net.server.stop('SIGKILL');
  await net.program.prints(/no connection to drachtio/);
  expect(await connected(net)).toBe(0);
  await net.startServer();
  await net.attached();
  await net.program.until('the third line', () => net.log('drachtio').length >= 3);
  expect(net.log('drachtio').map(({ level, up }) => `${level} ${up}`)).toEqual([
    'info true',
    'error false',
    'info true',
  ]);
  expect(await connected(net)).toBe(1);

  await caller.send('BYE');
  await net.psap.next('BYE');
  expect((await net.call(net.phone)).asserted).toEqual(ALICE.associated);
});

test('without the application a new call gets 503, and after its restart an earlier call can be ended', async () => {
  const net = await startEdge();
  const { callee } = await net.call(net.phone);
  expect(await net.program.stop()).toEqual({ code: 0, signal: null });
  await net.phone.invite('urn:service:sos');
  await net.phone.next(503);
  await net.startProgram();
  await callee.send('BYE');
  expect((await net.phone.next('BYE')).callId).toBe(callee.callId);
});

test('a wrong secret is named in the log, and is not in it', async () => {
  const net = await startEdge({ secret: 'not the right one', waits: false });
  await net.program.prints(/has refused the secret/);
  expect(await connected(net)).toBe(0);
  expect(net.program.output).not.toContain('not the right one');
});

test('an emergency call gets 380 when the P-CSCF does not answer the edge', async () => {
  const { port } = await silentPeer('udp');
  const net = await startEdge({
    configure: (config) => misadvertised(config, port),
  });
  await net.phone.invite('tel:112');
  const response = await net.phone.next(380);
  expect(response.header('P-Asserted-Identity')).toBe(`<${net.edgeUri}>`);
  expect(response.body).toContain('<type>emergency</type>');
  await net.program.prints(/reached no PSAP/);
  const metrics = await net.metrics();
  expect(decisionsIn(metrics)).toEqual({ 'urn:service:sos route unregistered': 1 });
  expect(metrics['sos_cscf_target_failures_total{kind="pcscf",cause="silence"}']).toBe(1);
});

test('a call that fails behind the P-CSCF is counted there, and not again at the edge', async () => {
  const net = await startEdge();
  await net.phone.invite('tel:112');
  net.psap.respond(await net.psap.next('INVITE'), 486);
  await net.phone.next(380);
  await net.call(net.phone);
  const metrics = await net.metrics();
  expect(decisionsIn(metrics)).toEqual({ 'urn:service:sos route unregistered': 2 });
  expect(metrics['sos_cscf_emergency_results_total{role="pcscf",result="failed"}']).toBe(1);
});
