import { describe, expect, it } from 'vitest';
import { simDns } from '../simulator/network.js';
import { dialAndWait, kill, waited } from '../simulator/targets.js';
import { ECSCF, LAYOUTS, PCSCF, PSAPS, World } from '../simulator/world.js';

const KEY = '+12025110100';
const PBX = { address: '10.0.4.4', port: 5060 };
const OUTSIDE = { address: '192.0.2.9', port: 5060 };
const BGCF = { address: '10.0.5.1', port: 5060 };

const redirects = (psap, Contact, status = 302) =>
  (psap.handlers.INVITE = (invite) => psap.respond(invite, status, { Contact }));
const tried = (world) => world.eventsOf('target-tried').flatMap(({ kind, target }) => (kind === 'psap' ? target : []));
const causes = (world) => world.eventsOf('target-failed').map(({ cause }) => cause);

async function start(changes, layout?) {
  const dns = simDns({ addresses: { 'inside.test': [PBX.address], 'outside.test': [OUTSIDE.address] } });
  const world = await World.start(changes, { layout, dns });
  for (const [name, place] of Object.entries({ pbx: PBX, outside: OUTSIDE, bgcf: BGCF }))
    world[name] = await world.peer(place);
  for (const name of ['pbx', 'outside', 'bgcf', 'backup', 'south', 'fallback']) world[name].always('INVITE', 200);
  return world;
}

describe.each(LAYOUTS)("a PSAP's redirection, %s", (layout) => {
  async function dial(contact, status?, changes = {}) {
    const world = await start(changes, layout);
    redirects(world.north, contact, status);
    return Object.assign(world, { sent: await dialAndWait(world) });
  }

  it.each([
    [302, 'sip:pbx@10.0.4.4'],
    [301, 'sip:pbx@10.0.4.4:5060'],
    [300, 'sip:pbx@inside.test:5060'],
  ])('with %i is followed to the trusted %s, where the call lives', async (status, uri) => {
    const { pbx, phone, backup, sent } = await dial(`<${uri}>`, status);
    await phone.asCaller(sent, phone.take(200)).send('BYE');
    expect([pbx.take('INVITE').header('Route'), pbx.story, backup.story]).toEqual([
      `<${uri};lr>`,
      ['INVITE', 'BYE'],
      [],
    ]);
  });

  it('has its Contacts tried by q, before the other targets and within the 5 s', async () => {
    const world = await start({}, layout);
    for (const psap of [world.pbx, world.south, world.backup, world.fallback]) delete psap.handlers.INVITE;
    redirects(world.north, [`<${PSAPS.south}>;q=0.1`, '<sip:10.0.4.4>;q=0.9']);
    const sent = await dialAndWait(world, 5000);
    expect(tried(world)).toEqual([PSAPS.north, 'sip:10.0.4.4', PSAPS.south, PSAPS.backup, PSAPS.fallback]);
    expect(waited(sent, world.phone, 380)).toBe(4700);
  });

  it.each([
    ['an untrusted address', '<sip:192.0.2.9>'],
    ['a name for one', '<sip:outside.test:5060>'],
    ['one that claims to be a PSAP', '<sip:192.0.2.9>;psap="south"'],
    ['the P-CSCF', `<sip:${PCSCF.address}>`],
    ['the E-CSCF', `<sip:${ECSCF.address}:5060;transport=tcp>`],
  ])('to %s is reported, and the search goes on', async (_, contact) => {
    const world = await dial(contact);
    expect([tried(world), causes(world)]).toEqual([
      [PSAPS.north, PSAPS.backup],
      ['302', 'not-allowed'],
    ]);
    expect(world.outside.received).toEqual([]);
  });

  it.each([
    ['to itself', `<${PSAPS.north}>`, 302],
    ['to a number that is no PSAP', '<tel:+19005550199>', 302],
    ['to nothing that can be called', '<mailto:a@example.net>, <sip:>', 302],
    ['with 305', '<sip:10.0.4.4>', 305],
    ['with 380', '<sip:10.0.4.4>', 380],
  ])('%s is not followed', async (_, contact, status) => {
    const world = await dial(contact, status, { ecscf: { bgcf: [`sip:${BGCF.address}`] } });
    expect([tried(world), world.phone.story]).toEqual([
      [PSAPS.north, PSAPS.backup],
      [100, 200],
    ]);
  });

  it('leads to a target that is watched like any other while it rings', async () => {
    const world = await start({}, layout);
    redirects(world.north, '<sip:10.0.4.4>');
    world.pbx.always('INVITE', 180);
    await dialAndWait(world, 60_000);
    await kill(world.pbx);
    await world.clock.advance(15_000);
    expect([world.phone.story, causes(world)]).toEqual([
      [100, 180, 200],
      ['302', 'died'],
    ]);
  });

  it('in a circle tries each target once', async () => {
    const world = await start({}, layout);
    redirects(world.north, `<${PSAPS.fallback}>`);
    redirects(world.fallback, '<sip:10.0.4.4>');
    redirects(world.pbx, [`<${PSAPS.north}>`, `<${PSAPS.fallback}>`, '<sip:10.0.4.4>']);
    world.backup.always('INVITE', 486);
    await dialAndWait(world);
    expect(tried(world)).toEqual([PSAPS.north, PSAPS.fallback, 'sip:10.0.4.4', PSAPS.backup]);
    expect(world.phone.story).toEqual([100, 380]);
  });

  it('without end is followed five times', async () => {
    const world = await start({}, layout);
    const { north, pbx } = world;
    redirects(north, '<sip:0@10.0.4.4>');
    pbx.handlers.INVITE = (invite) => pbx.respond(invite, 302, { Contact: `<sip:${pbx.received.length}@10.0.4.4>` });
    await dialAndWait(world);
    expect([pbx.all('INVITE').length, world.backup.story]).toEqual([5, ['INVITE']]);
  });

  describe('of a call with an ESQK', () => {
    const lrf = { psaps: { north: { keys: KEY } }, locationServer: { listen: '127.0.0.1:0', keyClients: '127.0.0.1' } };
    async function keyed(contact, name) {
      const world = await start({ lrf }, layout);
      redirects(world.north, contact);
      await dialAndWait(world, 100);
      return [world.north.take('INVITE'), world[name].take('INVITE')];
    }

    it.each([
      ['south', PSAPS.south],
      ['fallback', PSAPS.fallback],
      ['pbx', 'sip:10.0.4.4'],
    ])('gives %s the location reference, and neither the ESQK nor what the PSAP embeds', async (name, uri) => {
      const forged = 'P-Asserted-Identity=%3Ctel:%2B1666%3E&Geolocation=%3Chttp://elsewhere.test/1%3E';
      const [first, second] = await keyed(`<${uri}?${forged}>`, name);
      expect(first.header('P-Asserted-Identity')).toBe(`<tel:${KEY}>`);
      expect(second.list('Geolocation')).toEqual([first.header('Geolocation')]);
      expect(second.raw).not.toMatch(/2025110100|\+1666|elsewhere/);
    });

    it('leaves the ESQK with another URI of the same PSAP', async () => {
      const [, second] = await keyed(`<${PSAPS.backup}>`, 'backup');
      expect(second.header('P-Asserted-Identity')).toBe(`<tel:${KEY}>`);
    });
  });
});

describe('a redirection to a configured PSAP', () => {
  async function dial(far, contact, more = {}) {
    const world = await start({ lrf: { psaps: { far }, ...more }, ecscf: { bgcf: [`sip:${BGCF.address}`] } });
    redirects(world.north, contact);
    await dialAndWait(world);
    return world;
  }

  it.each(['sip:far@192.0.2.9', 'sip:overflow@192.0.2.9'])(
    'needs no trust, and has its name and addressing: %s',
    async (uri) => {
      const world = await dial({ uris: 'sip:far@192.0.2.9', addressing: 'request-uri' }, `<${uri}>`);
      expect(world.outside.take('INVITE').uri).toBe(uri);
      expect(world.eventsOf('result')).toContainEqual(expect.objectContaining({ result: 'answered', psap: 'far' }));
    },
  );

  it('on the PSTN goes through the BGCF', async () => {
    const { bgcf } = await dial({ uris: 'tel:+12025550110' }, '<tel:+1-202-555-0110>');
    expect(bgcf.take('INVITE').uri).toBe('tel:+12025550110');
  });

  it('that takes no location reference gives it none', async () => {
    const far = { uris: 'sip:10.0.4.4', locationReference: false };
    const { north, pbx } = await dial(far, '<sip:10.0.4.4>', { locationServer: { listen: '127.0.0.1:0' } });
    expect([north, pbx].map((psap) => psap.take('INVITE').list('Geolocation').length)).toEqual([1, 0]);
  });
});
