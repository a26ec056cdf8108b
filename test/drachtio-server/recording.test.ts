import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { connect, createServer } from 'node:net';
import { expect, test } from 'vitest';
import { idOf, isPing, misadvertised, readFrames, RECORDING } from '../drachtio/common.js';
import { afterTest } from '../support/cleanup.js';
import { LOOPBACK, silentPeer } from '../support/ports.js';
import { until } from '../support/process.js';
import { ALICE } from '../simulator/core.js';
import { startEdge } from './setup.js';

const ID = /[\da-f]{8}(?:-[\da-f]{4}){3}-[\da-f]{12}/g;

/** Runs `play` with a tap on the first control connection. Gives what passed it, and the SIP to the P-CSCF, by Call-ID. */
async function record({ configure = (config) => config, ...options }, play) {
  const frames = [];
  async function tapped(config, ports) {
    const tap = createServer((application) => {
      tap.close();
      const server = connect(ports.control, LOOPBACK);
      for (const [from, socket] of Object.entries({ application, server })) {
        readFrames(socket, (text) => isPing(text) || frames.push({ from, text }));
        socket.on('error', () => undefined);
        afterTest(() => void socket.destroy());
      }
      application.pipe(server).pipe(application);
    });
    await once(tap.listen(0, LOOPBACK), 'listening');
    return configure({ ...config, drachtio: { ...config.drachtio, control: `${LOOPBACK}:${tap.address().port}` } });
  }
  const net = await startEdge({ ...options, configure: tapped });
  await play(net);
  const isAnswered = ({ from, text }) =>
    from === 'server' ||
    frames.some((one) => one.text.includes(`|response|${idOf(text)}|`) && !/\|continue/.test(one.text));
  await until('the last answers of the server', () => frames.every(isAnswered));

  const exchanges = {};
  const exchange = (name) => (exchanges[name] ??= { control: [], sip: [] });
  const callIdIn = (text) => /^Call-ID: (\S+)/im.exec(text)?.[1];
  const names = new Map();
  for (const one of frames) {
    const ids = one.text.split('\r', 1)[0].match(ID);
    const name = callIdIn(one.text) ?? ids.map((id) => names.get(id)).find(Boolean) ?? 'login';
    for (const id of ids) names.set(id, name);
    exchange(name).control.push(one);
  }
  const sent = new RegExp(
    `send (\\d+) bytes to udp/\\[${LOOPBACK}\\]:${net.ports.pcscf} .*\\n([^]*?) \\n(?=\\d{4}-)`,
    'g',
  );
  for (const [, length, logged] of net.server.output.matchAll(sent)) {
    const text = logged.replace(/\r?\n/g, '\r\n');
    const whole = text.includes('\r\n\r\n') ? text : `${text}\r\n`;
    expect(whole).toHaveLength(Number(length));
    if (!whole.startsWith('SIP/')) exchange(callIdIn(whole)).sip.push(whole);
  }
  const { edge, pcscf, ecscf, core, psap } = net.ports;
  return { ports: { edge, pcscf, ecscf, core, psap, phone: net.phone.port }, exchanges };
}

const named = (callId, more = {}) => ({ 'Call-ID': callId, ...more });

test('the exchanges that test/drachtio replays take place, and with SOS_CSCF_RECORD set are saved', async () => {
  const calls = await record({}, async ({ phone, psap, ...net }) => {
    await phone.invite('tel:+12025550122', named('unregistered'), '');
    await phone.next(403);
    const { terminate } = await net.register(phone, ALICE, named('register'));
    await phone.invite('tel:140', named('redirect'), '');
    await phone.next(380);

    const forged = { 'P-Asserted-Identity': '<tel:+12025550199>' };
    const { caller } = await net.call(phone, `sip:112@127.0.0.2:${net.ports.edge}`, named('call', forged), '');
    await caller.send('BYE');
    psap.respond(await psap.next('BYE'), 200);

    const other = await net.newPhone({ address: '127.0.0.4' });
    const planted = `;received=${phone.address};rport=${phone.port}`.repeat(2);
    const Via = `SIP/2.0/UDP ${other.sentBy};branch=z9hG4bKplanted${planted}`;
    await other.invite('tel:112', named('stranger', { Via }), '');
    psap.respond(await psap.next('INVITE'), 486);

    await terminate('MESSAGE', named('terminating'));
    await phone.next('MESSAGE');
  });

  const { port: deaf } = await silentPeer('udp');
  const silence = await record({ configure: (config) => misadvertised(config, deaf) }, async ({ phone }) => {
    await phone.invite('tel:112', named('silence'), '');
    await phone.next(380);
  });
  silence.ports.deaf = deaf;

  const refusal = await record({ secret: 'wrong', waits: false }, (net) => net.program.prints(/refused the secret/));

  expect(Object.keys(calls.exchanges)).toEqual(
    'login unregistered register redirect call stranger terminating'.split(' '),
  );
  expect(calls.exchanges.call.sip.map((text) => text.split(' ')[0])).toEqual(['INVITE', 'ACK', 'BYE']);
  if (process.env.SOS_CSCF_RECORD)
    writeFileSync(RECORDING, `${JSON.stringify({ calls, silence, refusal }, null, 2)}\n`);
});
