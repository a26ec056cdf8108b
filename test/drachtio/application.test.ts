import { readFileSync } from 'node:fs';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { parse } from 'yaml';
import { Pcscf } from '../../src/pcscf/pcscf.js';
import { EdgeProxy } from '../../src/sip/edge-proxy.js';
import { until } from '../support/process.js';
import { ALICE } from '../simulator/core.js';
import { uriIn } from '../simulator/sip-text.js';
import { frame, idOf, misadvertised, refusingTel } from './common.js';
import { recording, startReplay } from './replay.js';

test('the edge answers 403 and 380 as it did with the real server, and each counts once', async () => {
  const world = await startReplay();
  await world.server.play('unregistered');
  await world.server.play('redirect');
  expect(world.decisions()).toEqual(['unregistered reject', 'redirect redirect']);
});

test("the 380's P-Asserted-Identity is the URI that the phone saw last in Path", async () => {
  const world = await startReplay();
  const { request, ok } = await world.register();
  expect(request.list('Path')).toEqual([expect.stringContaining('<sip:term~'), `<${world.edgeUri}>`]);
  expect(ok.list('Path')).toEqual(request.list('Path'));
  expect(await world.server.offer('redirect')).toContain(`p-asserted-identity: ${ok.list('Path').at(-1)}\r\n`);
});

test("the edge decides with the P-CSCF's registrations", async () => {
  const world = await startReplay();
  await world.register();
  expect(await world.server.offer('unregistered')).toContain('|proxy|');
  const fromAnotherPort = (text) => text.replace(`|${world.ports.phone}|`, '|9|');
  expect(await world.server.offer('unregistered', fromAnotherPort)).toContain('SIP/2.0 403 ');
});

test('an emergency call is proxied, and counted by the P-CSCF alone', async () => {
  const world = await startReplay();
  await world.register();
  await world.server.play('call');
  await world.relay('call');
  const invite = world.psap.take('INVITE');
  expect([invite.uri, invite.list('P-Asserted-Identity').map(uriIn)]).toEqual(['urn:service:sos', ALICE.associated]);
  expect(invite.raw).not.toMatch(/X-Edge/i);
  expect(world.decisions()).toEqual(['register ordinary', 'call route']);
});

test('an emergency call without a hop left gets 380', async () => {
  const { server } = await startReplay();
  expect(await server.offer('call', (text) => text.replace('Max-Forwards: 70', 'Max-Forwards: 0'))).toContain(
    'SIP/2.0 380 ',
  );
});

test('a call that is to be ignored goes to the P-CSCF, with no 380 in reserve', async () => {
  const configure = (config) => ({ ...config, pcscf: { ...config.pcscf, unregistered: 'ignore' } });
  const { server, ports } = await startReplay({ configure });
  expect(await server.offer('call')).toContain(`|serial|||sip:127.0.0.1:${ports.pcscf}\r\n`);
});

test('a request from the core goes to the flow that the P-CSCF has signed, and to no other', async () => {
  const world = await startReplay();
  await world.server.play('terminating');
  const elsewhere = (text) => text.replace(`udp-${world.ports.phone}-`, 'udp-9-');
  expect(await world.server.offer('terminating', elsewhere)).toContain('SIP/2.0 403 ');
});

test('when the P-CSCF does not answer, the call gets 380 and is counted at the edge', async () => {
  const world = await startReplay({
    run: 'silence',
    configure: (config) => misadvertised(config, recording.silence.ports.deaf),
  });
  await world.server.play('silence');
  const result = await until('the result', () => world.eventsOf('result')[0]);
  expect(result).toMatchObject({ result: 'failed', status: 380 });
  expect(world.eventsOf('target-failed')).toMatchObject([{ kind: 'pcscf', cause: 'silence' }]);
  expect(world.decisions()).toEqual(['silence route']);
});

test.each([
  [3000, [408]],
  [185_000, []],
])('a call that the server ends by itself after %i ms gives the results %j', async (ms, statuses) => {
  const world = await startReplay();
  const proxy = await world.server.offer('call');
  await world.clock.advance(ms);
  world.server.socket.write(frame(`id|response|${idOf(proxy)}|OK|done`));
  await world.server.play('redirect');
  expect(world.eventsOf('result').map(({ status }) => status)).toEqual(statuses);
});

test('a failure that the P-CSCF has answered is not counted at the edge', async () => {
  const world = await startReplay();
  await world.server.play('stranger');
  await world.server.play('redirect');
  expect([world.eventsOf('result'), world.decisions()]).toEqual([[], ['redirect redirect']]);
});

describe('refuseTel', () => {
  const dialling = (uri) => (text) => text.replace(/INVITE \S+ SIP/, `INVITE ${uri} SIP`);

  test.each(['examples/drachtio-edge.yaml', 'deploy/compose/edge/config.yaml'])('is set in %s', (path) => {
    expect(parse(readFileSync(path, 'utf8')).drachtio.refuseTel).toBe('emergency');
  });

  test.each([
    ['none', 'tel:112', '|proxy|', []],
    ['emergency', 'tel:112', 'contact: <urn:service:sos>', ['redirect urn-required']],
    ['emergency', 'TEL:1-1-2;phone-context=+1', 'SIP/2.0 380 ', ['redirect urn-required']],
    ['emergency', 'tel:140', 'contact: <urn:service:sos.mountain>', ['redirect handling-redirect']],
    ['emergency', 'tel:+12025550122', '|proxy|', []],
    ['all', 'tel:112', 'SIP/2.0 380 ', ['redirect urn-required']],
    ['all', 'tel:+12025550122', 'SIP/2.0 416 ', ['reject tel-uri']],
    ['all', 'fax:+12025550122', 'SIP/2.0 416 ', ['reject tel-uri']],
    ['all', 'sip:112@ims.invalid;user=phone', '|proxy|', []],
    ['all', 'urn:service:sos', '|proxy|', []],
  ])('%s: an INVITE to %s gives %s', async (refuseTel, uri, expected, counted) => {
    const world = await startReplay({ configure: refusingTel(refuseTel) });
    await world.register();
    expect((await world.server.offer('call', dialling(uri))).toLowerCase()).toContain(expected.toLowerCase());
    const decisions = world.eventsOf('decision').slice(1);
    expect(decisions.map(({ outcome, reason }) => `${outcome} ${reason}`)).toEqual(counted);
  });

  test('leaves a MESSAGE alone, which has no ACK', async () => {
    const { server } = await startReplay({ configure: refusingTel('all') });
    const asMessage = (text) => dialling('tel:112')(text).replaceAll('INVITE', 'MESSAGE');
    expect(await server.offer('call', asMessage)).toContain('|proxy|');
  });

  test('gives 380 to a call that would be ignored until the server gave 408', async () => {
    const ignoring = (config) => ({ ...config, pcscf: { ...config.pcscf, unregistered: 'ignore' } });
    const { server } = await startReplay({ configure: (config) => refusingTel('emergency')(ignoring(config)) });
    expect(await server.offer('call', dialling('tel:112'))).toContain('SIP/2.0 380 ');
  });

  test('without a decision gives 380 to 112, and refuses no other number, since it may be an emergency', async () => {
    const world = Object.assign(await startReplay({ configure: refusingTel('all') }), { expectsExceptions: true });
    const spy = vi.spyOn(Pcscf.prototype, 'decideAtEdge').mockImplementation(() => expect.unreachable());
    onTestFinished(() => spy.mockRestore());
    expect(await world.server.offer('call', dialling('tel:112'))).toMatch(/SIP\/2.0 380 .*<urn:service:sos>/s);
    expect(await world.server.offer('call', dialling('tel:140'))).toContain('|proxy|');
  });
});

describe('when our own code throws', () => {
  async function startBroken(prototype, method, options?) {
    const world = Object.assign(await startReplay(options), { expectsExceptions: true });
    const spy = vi.spyOn(prototype, method).mockImplementation(() => {
      throw new Error('provoked');
    });
    onTestFinished(() => spy.mockRestore());
    return world;
  }

  test('in the decision, an emergency call is proxied as ever', async () => {
    const world = await startBroken(Pcscf.prototype, 'decideAtEdge');
    await world.server.play('call');
    expect(world.eventsOf('exception')).toMatchObject([{ callId: 'call' }]);
  });

  test('in the decision, a call that the P-CSCF has not taken still gets a 380', async () => {
    const world = await startBroken(Pcscf.prototype, 'decideAtEdge', { run: 'silence' });
    expect(await world.server.offer('silence', undefined, 1)).toMatch(/SIP\/2.0 380 .*<type>emergency<\/type>/s);
  });

  test('in signing, the call is proxied without a stamp', async () => {
    const world = await startBroken(EdgeProxy.prototype, 'stamp');
    const proxy = await world.server.offer('call');
    expect(proxy).toContain(`|sip:127.0.0.1:${world.ports.pcscf}`);
    expect(proxy).not.toContain('X-Edge');
  });
});
