import { readFileSync } from 'node:fs';
import { describe, expect, it } from 'vitest';
import { ALICE, startWithCore } from '../simulator/core.js';
import { E_STN_SR, INSTANCE, MSC, mscSdp, psapSdp } from '../simulator/transfer.js';
import { EATF, PSAPS } from '../simulator/world.js';

// Written by the first release, and never to be written again: a later format gets a file of its own beside it.
const FILE = new URL('format-1.jsonl', import.meta.url);
const KEYS = ['+12025110100', '+12025110101'];

const CONFIG = {
  eatf: { listen: [`udp:${EATF.address}:${EATF.port}`], eStnSr: '+12375553333' },
  lrf: { psaps: { north: { uris: [PSAPS.north], keys: KEYS } } },
};

/** A node that starts on what was stored during an anchored call of a registered phone behind NAT. */
async function start() {
  const world = await startWithCore(CONFIG, { shared: true });
  await world.shutDown();
  for (const text of readFileSync(FILE, 'utf8').trimEnd().split('\n')) {
    const { table, key } = JSON.parse(text);
    world.backend.texts.set(`${table} ${key}`, text);
  }
  await world.clock.advance(1000);
  await world.boot();
  return Object.assign(world, { phone: await world.newPhone({ address: '10.9.0.50', sentBy: '192.168.1.2:5060' }) });
}

describe('records of format 1', () => {
  it('give the phone its identity', async () => {
    expect(await (await start()).assertedFor()).toEqual(ALICE.associated);
  });

  it('keep the NAT open', async () => {
    const { clock, network } = await start();
    await clock.advance(30_000);
    expect(network.datagrams.some(({ to }) => to.address === '10.9.0.50')).toBe(true);
  });

  it('let the call be transferred, and free its key only when it ends', async () => {
    const world = await start();
    const { north, backend } = world;
    const msc = await world.peer({ ...MSC, outbound: EATF });
    const sent = await msc.invite(E_STN_SR, { Contact: `<${msc.uri}>;${INSTANCE}` }, mscSdp());
    await north.reply(north.take('INVITE'), 200, {}, psapSdp(2));
    const circuit = msc.asCaller(sent, msc.take(200, 'INVITE'));
    await circuit.send('ACK');
    await world.clock.advance(8000);
    expect(world.phone.story).toEqual(['BYE']);
    expect(backend.values('lrf-keys')).toHaveLength(1);

    await circuit.send('BYE');
    await north.reply(north.take('BYE'), 200);
    await world.clock.advance(100);
    expect(['anchored-calls', 'lrf-calls', 'lrf-keys'].flatMap((table) => backend.values(table))).toEqual([]);
  });
});
