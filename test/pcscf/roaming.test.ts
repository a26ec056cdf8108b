import { describe, expect, it } from 'vitest';
import { stringify } from 'yaml';
import { parseConfig } from '../../src/config/load.js';
import { Explainer } from '../../src/explain/explainer.js';
import { ALICE, BOB, credentials, startWithCore, subscriber } from '../simulator/core.js';
import { simDns } from '../simulator/network.js';
import { uriIn } from '../simulator/sip-text.js';
import { HOME, IN_NORTH, lteCell, PCSCF } from '../simulator/world.js';

const SOS = 'urn:service:sos';
const [ITALY, UK] = ['ims.mnc001.mcc222.3gppnetwork.org', 'ims.mnc015.mcc234.3gppnetwork.org'];
const visitor = (domain, imsi, number) => {
  const [sip, tel] = [`sip:${number}@${domain}`, `tel:${number}`];
  return { ...subscriber('133', domain, imsi), sip, tel, associated: [sip, tel] };
};
const [CARLA, DAVE] = [visitor(ITALY, '22201', '+390655501'), visitor(UK, '23415', '+447700900123')];
const cellOf = (plmn) => lteCell(`${plmn}00010000001`);
const wifi = (plmn, age?) => ({
  'P-Access-Network-Info': 'IEEE-802.11;i-wlan-node-id=00005e005301',
  'Cellular-Network-Info': `3GPP-E-UTRAN;utran-cell-id-3gpp=${plmn}00010000001${age === undefined ? '' : `;cell-info-age=${age}`}`,
});
const inCountry = (code, more = {}) => ({ ...more, 'P-Access-Network-Info': `IEEE-802.11; country=${code}` });
const AUSTRIAN = { network: { plmns: ['232-01'] } };

const identifiers = {
  roaming: {
    '222-01': [
      { numbers: ['118'], service: `${SOS}.ambulance` },
      { numbers: ['110'], service: `${SOS}.gas`, handling: 'unsupported' },
      { numbers: ['140'], service: `${SOS}.fire` },
    ],
    '234-15': [{ numbers: ['999'] }, { numbers: ['110'], service: `${SOS}.fire` }],
  },
};

describe('the numbers of a roamer', () => {
  it.each([
    ['118 in a partner’s cell, where it is the ambulance', 'tel:118', cellOf('22201'), '.ambulance', true],
    ['118 in another network of that country', 'tel:118', cellOf('22288'), '.ambulance', true],
    ['118 on Wi-Fi in that country', 'tel:118', wifi('22201', 5), '.ambulance', true],
    ['118 on Wi-Fi with an old cell of that country', 'tel:118', wifi('22201', 900), '.ambulance', true],
    ['140 with such a cell', 'tel:140', wifi('22201', 900), '.fire', true],
    ['a URN that only we lack, with such a cell', `${SOS}.marine`, wifi('22201', 900), '.marine', true],
    ['118 on Wi-Fi that names no country', 'tel:118', inCountry('ZZ'), '.marine', false],
    ['118 in a country of which there is no list', 'tel:118', cellOf('26201'), '.ambulance', true],
    ['118 in a country where it is nothing', 'tel:118', cellOf('23415'), '.marine', false],
    ['118 at home', 'tel:118', IN_NORTH, '.marine', false],
    ['140, which is another service there', 'tel:140', cellOf('22201'), '.fire', true],
    ['110, which is an emergency only at home', 'tel:110', cellOf('22201'), '.police', true],
    ['the URN of a service that only we lack', `${SOS}.marine`, cellOf('22201'), '.marine', true],
  ])('an own subscriber who dials %s', async (_, uri, headers, service, isEmergency) => {
    const world = await startWithCore({ identifiers });
    await world.register();
    await world.phone.invite(uri, headers);
    const redirect = world.phone.take(380);
    expect(redirect.header('Contact')).toBe(`<${SOS}${service}>`);
    expect(redirect.body.includes('<type>emergency</type>')).toBe(isEmergency);
  });

  it.each([
    ['110, which is the police here and the fire brigade at home', DAVE, 'tel:110', '.police'],
    ['118, which is an emergency only at home', CARLA, 'tel:118', '.ambulance'],
    ['110, which is an emergency only here', CARLA, 'tel:110', '.police'],
    ['the URN of a service that only the home network lacks', CARLA, `${SOS}.gas`, '.gas'],
  ])('a visitor who dials %s', async (_, who, uri, service) => {
    const world = await startWithCore({ identifiers, lrf: undefined });
    await world.register({ who, sos: true });
    await world.phone.invite(uri, IN_NORTH);
    expect(world.fallback.take('INVITE').uri).toBe(SOS + service);
  });

  it.each([
    ['a visitor in its home cell, where 110 is nothing', CARLA, 'tel:110', cellOf('22201'), '.police'],
    ['a caller with an old foreign cell', ALICE, 'tel:118', wifi('22201', 900), '.ambulance'],
    ['such a caller, by our list first', ALICE, 'tel:110', wifi('23415', 900), '.police'],
    ['a test network’s caller who names a country', ALICE, 'tel:118', inCountry('it'), '.ambulance'],
  ])('have the emergency reading for %s', async (_, who, uri, headers, service) => {
    const world = await startWithCore({ identifiers, lrf: undefined });
    await world.register({ who, sos: true });
    await world.phone.invite(uri, headers);
    expect(world.fallback.take('INVITE').uri).toBe(SOS + service);
  });

  it('are those of the country that a phone on Wi-Fi names', async () => {
    const world = await startWithCore({ identifiers, ...AUSTRIAN });
    await world.register({ who: subscriber('111', 'ims.mnc001.mcc232.3gppnetwork.org', '23201') });
    await world.phone.invite('tel:118', inCountry('IT'));
    const redirect = world.phone.take(380);
    expect(redirect.header('Contact')).toBe(`<${SOS}.ambulance>`);
    expect(redirect.body).toContain('<type>emergency</type>');
  });

  it('are read the same way for the 380 of an overloaded node', async () => {
    const limits = { emergencyPerMinute: { flow: 1 } };
    const { phone, ...world } = await startWithCore({ identifiers, limits });
    for (let count = 0; count < 5; count++) await phone.invite('tel:118', cellOf('22201'));
    expect(world.events.some(({ reason }) => reason === 'source-limit')).toBe(true);
    expect(phone.all(380).at(-1).header('Contact')).toBe(`<${SOS}.ambulance>`);
  });
});

describe.each([
  ['an emergency-registered', true],
  ['an unregistered', false],
])('%s caller on Wi-Fi', (_, registers) => {
  it.each([
    ['a fresh cell of another country', wifi('22201', 30), {}, 380],
    ['an old one', wifi('22201', 7200), {}, 100],
    ['one of unknown age', wifi('22201'), {}, 100],
    ['another operator’s of this country', wifi('00102', 0), {}, 100],
    ['one under another MCC of this country', wifi('311480', 0), { network: { plmns: ['310-260'] } }, 100],
    ['the name of another country', inCountry('IT'), AUSTRIAN, 380],
    ['the name of ours', inCountry('AT'), AUSTRIAN, 100],
    ['the name of none', inCountry('ZZ'), AUSTRIAN, 100],
    ['another country’s name, and a fresh cell of ours', inCountry('IT', wifi('23203', 5)), AUSTRIAN, 100],
    ['a country’s name, in a test network', inCountry('IT'), {}, 100],
    ['a ship’s', wifi('90112', 0), {}, 100],
    ['a foreign one, where policy serves it', wifi('22201', 0), { pcscf: { policy: { wifiAbroad: 'route' } } }, 100],
  ])('with %s', async (_, headers, changes, status) => {
    const world = await startWithCore(changes);
    if (registers) await world.register({ sos: true });
    await world.phone.invite(SOS, headers);
    expect([world.phone.story.at(-1), world.fallback.all('INVITE').length]).toEqual([status, status === 100 ? 1 : 0]);
  });
});

const partners = {
  '222-01': { core: ['sip:10.22.0.1', 'sip:10.22.0.2'], addresses: ['10.22.1.0/24'], numbers: ['+39'] },
  '234-15': { core: 'sip:ibcf.partner.test:5060', domains: ['partner.test'], numbers: ['+44'] },
};

async function withPartners(pcscf = {}, changes = {}) {
  const dns = simDns({ addresses: { 'ibcf.partner.test': ['10.23.0.1'] } });
  const world = await startWithCore({ identifiers, ...changes, pcscf: { partners, ...pcscf } }, { dns });
  const peer = (address) => world.peer({ address, port: 5060, outbound: PCSCF });
  const [italy, spare, italianScscf, uk] = await Promise.all(
    ['10.22.0.1', '10.22.0.2', '10.22.1.7', '10.23.0.1'].map(peer),
  );
  async function registerAt(core, who, answer = {}, options = {}) {
    await world.sendRegister({ who, ...options });
    const request = core.take('REGISTER');
    const associated = who.associated.map((uri) => `<${uri}>`);
    await core.reply(request, 200, { Contact: request.header('Contact'), 'P-Associated-URI': associated, ...answer });
    return { Route: request.header('Path') };
  }
  return Object.assign(world, { italy, spare, italianScscf, uk, registerAt });
}

describe('a visitor’s REGISTER', () => {
  it.each([
    ['a partner’s 3GPP domain', CARLA, 'italy'],
    ['a further domain of a partner', subscriber('133', 'Partner.Test'), 'uk'],
    ['our domain', ALICE, 'icscf'],
    ['a network that is no partner', subscriber('133', 'ims.mnc001.mcc262.3gppnetwork.org'), 'icscf'],
    ['a look-alike of a partner’s', subscriber('133', `${ITALY}.example.test`), 'icscf'],
  ])('in %s goes to that core alone, whatever the Request-URI says', async (_, who, name) => {
    const world = await withPartners();
    await world.sendRegister({ who });
    expect(['italy', 'spare', 'uk', 'icscf'].filter((one) => world[one].story.length > 0)).toEqual([name]);
  });

  it('tries the partner’s next entry point, and never our core', async () => {
    const { phone, italy, spare, icscf, clock, sendRegister } = await withPartners();
    await sendRegister({ who: CARLA });
    await clock.advance(5000);
    expect([italy.story[0], spare.story[0], icscf.story, phone.story]).toEqual(['REGISTER', 'REGISTER', [], [504]]);
  });

  it('skips an entry point that fails its probes', async () => {
    const world = await withPartners();
    delete world.italy.handlers.OPTIONS;
    await world.clock.advance(15_000);
    await world.sendRegister({ who: CARLA });
    expect([world.italy.story, world.spare.story]).toEqual([[], ['REGISTER']]);
    expect(world.eventsOf('target-health')).toMatchObject([{ target: 'sip:10.22.0.1', state: 'down' }]);
  });

  it.each([ALICE, DAVE])('is refused with the private identity $privateId of another network', async (other) => {
    const { phone, italy, sendRegister } = await withPartners();
    await sendRegister({ who: CARLA, headers: { Authorization: credentials(other) } });
    expect([phone.story, italy.story]).toEqual([[403], []]);
  });

  it('is answered by its own partner only', async () => {
    const { phone, italy, uk, sendRegister } = await withPartners();
    await sendRegister({ who: CARLA });
    const request = italy.take('REGISTER');
    for (const other of [uk, phone])
      await other.reply(Object.assign(request, { sendBack: (bytes) => other.socket.send(bytes, PCSCF) }), 200);
    expect(phone.story).toEqual([]);
  });

  it('follows a reload', async () => {
    const world = await withPartners();
    world.reconfigure({ pcscf: { partners: { '222-01': { core: ['sip:10.22.0.2'], numbers: ['+39'] } } } });
    await world.sendRegister({ who: CARLA });
    expect(world.spare.story).toEqual(['REGISTER']);
  });
});

describe('a partner’s core', () => {
  it.each([
    ['its own identities', CARLA, CARLA.associated, CARLA.associated],
    ['none of ours', CARLA, [...ALICE.associated, CARLA.tel], [CARLA.tel]],
    ['no number of ours in its own domain', CARLA, [`sip:+12025550111@${ITALY}`, CARLA.tel], [CARLA.tel]],
    ['none of another partner', DAVE, [...CARLA.associated, `sip:a@${ITALY}`, DAVE.tel], [DAVE.tel]],
    ['no number of ours', DAVE, [ALICE.tel, DAVE.tel], [DAVE.tel]],
    ['no local number', DAVE, ['tel:111;phone-context=+39', `sip:2025550111@${UK}`, DAVE.tel], [DAVE.tel]],
    ['no number in disguise', DAVE, [`sip:+1-202-555-0111@${UK}`, `sip:0012025550111@${UK}`, DAVE.tel], [DAVE.tel]],
    ['its IMSI, for want of a number', DAVE, [DAVE.aor], [DAVE.aor]],
    ['only the number of an unlisted domain', CARLA, ['sip:+390655501@other.test;user=phone'], [CARLA.tel]],
  ])('asserts %s', async (_, who, associated, expected) => {
    const world = await withPartners();
    await world.registerAt(who === CARLA ? world.italy : world.uk, { ...who, associated }, {}, { sos: true });
    expect(await world.assertedFor()).toEqual(expected);
  });

  it.each([
    ['ours', { network: { numbers: ['+3906555'] } }, {}],
    ['another partner’s', {}, { '222-10': { core: 'sip:10.24.0.1', numbers: ['+3906555'] } }],
  ])('asserts no number under a longer prefix that is %s', async (_, changes, more) => {
    const world = await withPartners({ partners: { ...partners, ...more } }, changes);
    await world.registerAt(world.italy, { ...CARLA, associated: [CARLA.tel, 'tel:+39333'] }, {}, { sos: true });
    expect(await world.assertedFor()).toEqual(['tel:+39333']);
  });

  describe.each([
    ['our S-CSCF', 'sip:10.0.0.20:6060', 'scscf', 'italy'],
    ['another partner', 'sip:ibcf.partner.test:5060', 'uk', 'italy'],
    ['anybody', 'sip:10.66.0.1', 'stranger', 'italy'],
    ['its own S-CSCF', 'sip:10.22.1.7', 'italy', 'italianScscf'],
  ])('that names %s', (_, uri, spared, reached) => {
    const NAMINGS = [{ Contact: `<${uri}>` }, { 'Record-Route': `<${uri};lr>` }];
    async function visited(pcscf = {}) {
      const world = await withPartners({ serveVisitors: ['222-01'], ...pcscf });
      const stranger = await world.peer({ address: '10.66.0.1', port: 5060 });
      return Object.assign(world, { stranger, route: await world.registerAt(world.italy, CARLA) });
    }
    const counts = (world, method) => [spared, reached].map((name) => world[name].all(method).length);

    it.each(NAMINGS.flatMap((headers) => [false, true].map((restarts) => [headers, restarts])))(
      'in %j of a call to its visitor gets the visitor’s requests itself (restart: %s)',
      async (headers, restarts) => {
        const world = await visited();
        const { phone, italy } = world;
        await italy.invite(phone.uri, { ...world.route, ...headers });
        const invite = phone.take('INVITE');
        const leg = phone.asCallee(invite, await phone.reply(invite, 200));
        if (restarts) await world.restart();
        await leg.send('INFO');
        expect(counts(world, 'INFO')).toEqual([0, 1]);
      },
    );

    it.each(NAMINGS)('in %j of its answer gets the visitor’s requests itself', async (headers) => {
      const world = await visited();
      const { phone, italy } = world;
      const sent = await phone.invite(BOB.tel);
      const invite = italy.take('INVITE');
      const routes = [...[headers['Record-Route'] ?? []].flat(), ...invite.values('Record-Route')];
      await italy.reply(invite, 200, { ...headers, 'Record-Route': routes });
      const leg = phone.asCaller(sent, phone.take(200, 'INVITE'));
      await leg.send('ACK');
      await world.restart();
      await leg.send('BYE');
      expect([counts(world, 'ACK'), counts(world, 'BYE')]).toEqual(Array(2).fill([0, 1]));
    });

    it('in the dialog of the reg event gets our refresh itself', async () => {
      const world = await visited({ regEvent: true });
      await world.italy.reply(world.italy.take('SUBSCRIBE'), 200, { Contact: `<${uri}>`, Expires: 20 });
      world.italy.received.length = 0;
      await world.clock.advance(10_100);
      expect(counts(world, 'SUBSCRIBE')).toEqual([0, 1]);
    });
  });

  it('calls its own subscriber back from any of its addresses, and hangs up', async () => {
    const { phone, italy, italianScscf, registerAt } = await withPartners();
    const route = await registerAt(italy, CARLA, {}, { sos: true });
    const sent = await italianScscf.invite(phone.uri, { ...route, Priority: 'psap-callback' });
    await phone.reply(phone.take('INVITE'), 200);
    const leg = italianScscf.asCaller(sent, italianScscf.take(200));
    await leg.send('ACK');
    await leg.send('BYE');
    expect(phone.story).toEqual([200, 'INVITE', 'ACK', 'BYE']);
  });

  it('reaches no other network’s subscriber, even with the tokens', async () => {
    const world = await withPartners();
    const { phone, italy, uk, scscf } = world;
    const other = await world.newPhone();
    const route = await world.registerAt(italy, CARLA, {}, { phone: other });
    const { path } = await world.register();
    await uk.invite(other.uri, route);
    await uk.invite(phone.uri, { Route: path, Priority: 'psap-callback' });
    const { callee } = await world.call({ psap: scscf, uri: BOB.tel });
    await Object.assign(callee, { peer: uk }).send('BYE');
    expect([uk.story, other.story, phone.all('BYE'), phone.all('INVITE')]).toEqual([[403, 403, 403], [200], [], []]);
  });

  it('is not trusted by the E-CSCF', async () => {
    const { italy } = await withPartners();
    await italy.request('INVITE', SOS, { to: { address: '10.0.0.2', port: 5060 } });
    expect(italy.story).toEqual([403]);
  });

  it.each([
    ['its S-CSCF', '<sip:orig@10.22.1.7;lr>', 'italianScscf', []],
    ['our own S-CSCF', '<sip:orig@10.0.0.20:6060;lr>', 'italy', ['sip:10.22.0.1;lr']],
    ['another partner', '<sip:10.23.0.1;lr>', 'italy', ['sip:10.22.0.1;lr']],
    ['a name that only it can resolve', '<sip:scscf.hidden.test;lr>', 'italy', ['sip:10.22.0.1;lr']],
  ])('gets its subscriber’s calls when its Service-Route names %s', async (_, route, name, before) => {
    const world = await withPartners();
    await world.registerAt(world.italy, CARLA, { 'Service-Route': route });
    await world.phone.invite(BOB.tel);
    expect(world[name].take('INVITE').list('Route').map(uriIn)).toEqual([...before, uriIn(route)]);
    expect([world.scscf.story, world.uk.story]).toEqual([[], []]);
  });

  it('adds no identity of ours by the reg event', async () => {
    const world = await withPartners({ regEvent: true, serveVisitors: ['222-01'] });
    await world.registerAt(world.italy, { ...CARLA, associated: [CARLA.sip] });
    const subscribe = world.italy.take('SUBSCRIBE');
    const leg = world.italy.asCallee(subscribe, await world.italy.reply(subscribe, 200));
    const created = (aor) =>
      `<registration aor="${aor}" state="active"><contact state="active" event="created"><uri>${world.phone.uri}</uri></contact></registration>`;
    await leg.send('NOTIFY', { body: `<reginfo state="partial">${created(ALICE.tel)}${created(CARLA.tel)}</reginfo>` });
    expect(await world.assertedFor(world.phone, { 'P-Preferred-Identity': `<${ALICE.tel}>` })).toEqual(
      CARLA.associated,
    );
  });
});

describe('the configuration of partners', () => {
  const load = (changes) =>
    parseConfig(
      stringify({
        network: { domain: HOME, plmns: ['001-01'], numbers: ['+1202555'] },
        identifiers,
        pcscf: { core: 'sip:127.0.0.1:4060', partners: { ...partners, ...changes } },
        ecscf: { defaultPsap: 'sip:127.0.0.1:5070' },
      }),
      '.',
    );

  const other = { core: 'sip:10.1.1.1', numbers: ['+49'] };

  it.each([
    [{ '262-01': { core: 'sip:10.1.1.1' } }, 'numbers'],
    [{ '262-01': { ...other, numbers: ['+1202555'] } }, '+1202555 is already in network.numbers'],
    [{ '001-01': other }, '001-01 is already in network'],
    [{ '222-001': other }, '222-001 is already in pcscf.partners'],
    [{ '262-01': { ...other, domains: ['partner.test'] } }, 'partner.test is already in pcscf.partners'],
    [{ '262-01': { ...other, domains: [HOME] } }, 'is already in network.domain'],
    [{ '262-01': { core: 'sip:10.1.1.1', numbers: ['49'] } }, 'is not the beginning of an international number'],
  ])('refuses %j', (changes, message) => {
    const { config, findings } = load(changes);
    expect([config, JSON.stringify(findings)]).toEqual([undefined, expect.stringContaining(message)]);
  });

  it('shows in explain, as does the list that was chosen', () => {
    const explainer = new Explainer(load({}).config);
    const details = ({ steps }) => Object.fromEntries(steps.map(({ title, detail }) => [title, detail]));
    const register = (aor) => explainer.explain({ request: `REGISTER sip:${HOME} SIP/2.0\r\nTo: <${aor}>\r\n\r\n` });
    expect(register(CARLA.aor).targets).toEqual(partners['222-01'].core);
    expect(details(register(CARLA.aor)).Core).toMatch(
      /^pcscf.partners.*222-01.*: the home network of ims.mnc001.mcc222/,
    );
    expect(details(register(ALICE.aor)).Core).toBe(`pcscf.core: no partner has ${HOME}`);
    expect(details(explainer.explain({ number: '118', cell: '222-01-0001-0000001' }))).toMatchObject({
      Networks: 'serving network: 222-01\nhome network: ours',
      'List entry': expect.stringMatching(/222-01.*sos.ambulance/),
    });
    expect(details(explainer.explain({ number: '118', registration: 'emergency', identity: CARLA.tel }))).toMatchObject(
      {
        Networks: 'serving network: ours\nhome network: 222-01',
      },
    );
  });
});
