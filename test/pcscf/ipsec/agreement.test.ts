import { describe, expect, it } from 'vitest';
import { IPSEC_ALGORITHMS } from '../../../src/config/roles/ipsec.js';
import { integrityOf } from '../../simulator/aka-core.js';
import { paramsOf } from '../../simulator/aka-phone.js';
import { ALICE, BOB, credentials, startWithCore } from '../../simulator/core.js';
import { startWithIpsec } from '../../simulator/ipsec.js';
import { PCSCF } from '../../simulator/world.js';

const INVITES_ANONYMOUS = '<action>anonymous-emergencycall</action>';

describe('the security agreement', () => {
  it('works from an empty section, and keeps its headers from the core and the keys from everybody', async () => {
    const world = await startWithIpsec({ ipsec: null });
    const { first, request, unauthorized, ok, ck, ik } = await world.authenticate(world.ue);
    expect(unauthorized.list('Security-Server')[0]).toMatch(
      /^ipsec-3gpp;q=0.4;prot=esp;mod=trans;spi-c=\d+;spi-s=\d+;port-c=5100;port-s=6100;alg=hmac-sha-1-96;ealg=aes-cbc$/,
    );
    expect([integrityOf(first), integrityOf(request)]).toEqual(['no', 'yes']);
    expect(first.raw + request.raw).not.toMatch(/sec-agree|Security-/i);
    expect([unauthorized.source.port, ok.source.port]).toEqual([5060, 5100]);
    expect([world.saSetCount(), world.changes()]).toEqual([1, ['temporary', 'established']]);

    const stored = world.processes[0].pcscf.bindings.byFlow.entries;
    expect(stored.size).toBe(1);
    const seen = JSON.stringify([world.events, [...stored.values()].map(({ value }) => value), unauthorized.raw]);
    for (const key of [ck, ik]) expect(seen).not.toContain(key);
  });

  it.each([
    [{}, 'hmac-sha-1-96/null', ['hmac-sha-1-96/aes-cbc', 'null/aes-gcm', 'aes-gmac/null']],
    [{}, 'hmac-md5-96/null', ['hmac-sha-1-96/aes-cbc', 'null/aes-gcm', 'hmac-sha-1-96/null', 'aes-gmac/null']],
    [{ algorithms: ['null/aes-gcm', 'hmac-sha-1-96/null'] }, 'hmac-sha-1-96/null', ['null/aes-gcm']],
    [{ securityServer: 'chosen' }, 'hmac-sha-1-96/null', []],
  ])('lists what it supports in Security-Server, the chosen one first: %j, %s', async (ipsec, chosen, others) => {
    const world = await startWithIpsec({ ipsec, ue: { algorithms: [chosen] } });
    const { unauthorized } = await world.authenticate(world.ue);
    const listed = unauthorized.list('Security-Server').map(paramsOf);
    expect(listed.map(({ alg, ealg }) => `${alg}/${ealg}`)).toEqual([chosen, ...others]);
    expect(listed.filter(({ q }, index) => !(q < (listed[index - 1]?.q ?? 1)))).toEqual([]);
    expect(
      new Set(listed.map((one) => ['spi-c', 'spi-s', 'port-c', 'port-s'].map((name) => one[name]).join())).size,
    ).toBe(1);
    expect(unauthorized.raw.length).toBeLessThan(1300);
  });

  it('takes a phone with a host name in Via, unless its Contact shows a NAT', async () => {
    const world = await startWithIpsec({ ue: { sentBy: 'phone.test:6300' } });
    world.phone.sentBy = 'phone.test:5060';
    expect(integrityOf((await world.authenticate(world.ue)).request)).toBe('yes');
    expect((await world.call({ phone: world.ue })).invite.header('P-Asserted-Identity')).toContain(ALICE.sip);
    await world.ue.sendRegister({ over: world.phone, headers: { Contact: '<sip:192.168.1.20>' } });
    expect(world.phone.story.at(-1)).toBe(420);
  });

  it.each(IPSEC_ALGORITHMS)('gives the keys that the phone derives for %s', async (algorithm) => {
    const world = await startWithIpsec({ ue: { algorithms: [algorithm] } });
    const { set } = await world.authenticate(world.ue);
    expect(set.algorithm).toBe(algorithm);
    expect(world.kernel.carried.map(({ spi }) => spi)).toEqual([Number(set.theirs['spi-s']), set.spiS]);
  });

  it('carries nothing from a phone with other keys', async () => {
    const world = await startWithIpsec();
    const { unauthorized, set, nonce, ck, ik } = await world.challenge(world.ue);
    world.kernel.phoneSide.delete(set);
    await world.ue.agree(unauthorized, { ck: ik, ik: ck });
    await world.ue.sendRegister({ nonce });
    expect(world.icscf.all('REGISTER')).toHaveLength(1);
  });

  it.each([
    [undefined, 'hmac-sha-1-96/aes-cbc'],
    [['hmac-sha-1-96/null', 'hmac-sha-1-96/aes-cbc'], 'hmac-sha-1-96/null'],
    [['null/aes-gcm', 'hmac-md5-96/null'], 'hmac-md5-96/null'],
  ])('goes by the operator’s order %j, not the phone’s', async (algorithms, expected) => {
    const offered = ['hmac-md5-96', 'hmac-sha-1-96'].flatMap((alg) =>
      ['des-ede3-cbc', 'aes-cbc', 'null'].map((ealg) => `${alg}/${ealg}`),
    );
    const world = await startWithIpsec({ ipsec: { algorithms }, ue: { algorithms: offered } });
    expect((await world.authenticate(world.ue)).set.algorithm).toBe(expected);
  });

  it('takes spaces, any case, missing defaults and an SPI above 2^31', async () => {
    const writeOffer = (alg, _ealg, { spiC, spiS, portC, portS }) =>
      `IPsec-3GPP; ALG=${alg}; spi-c=00${spiC}; spi-s=${spiS}; port-c=${portC}; port-s=${portS}`;
    const world = await startWithIpsec({ ue: { writeOffer, nextSpi: 3_750_000_001 } });
    expect((await world.authenticate(world.ue)).set.algorithm).toBe('hmac-sha-1-96/null');
    expect(world.kernel.carried.at(-1).spi).toBe(3_750_000_002);
  });

  it.each([
    [
      'sorted',
      (server) => server.split(', ').map((one) => ['ipsec-3gpp', ...one.split(';').slice(1).sort()].join(';')),
    ],
    ['on separate lines, in another order', (server) => server.split(', ').reverse()],
    ['only the chosen mechanism', (server) => server.split(', ')[0]],
    ['with spaces', (server) => server.replaceAll(';', ' ; ').replace('q=0.1', 'q=0.100')],
    ['without the defaults', (server) => server.replaceAll(';prot=esp;mod=trans', '')],
  ])('takes a Security-Verify that is %s', async (_how, writeVerify) => {
    const world = await startWithIpsec({ ue: { writeVerify } });
    expect(integrityOf((await world.authenticate(world.ue)).request)).toBe('yes');
  });

  it('takes the second Security-Client on separate lines and in another order', async () => {
    const world = await startWithIpsec();
    const { nonce } = await world.challenge(world.ue);
    await world.ue.sendRegister({
      nonce,
      headers: { 'Security-Client': world.ue.proposal.text.split(', ').reverse() },
    });
    expect(integrityOf(world.icscf.take('REGISTER'))).toBe('yes');
  });

  it('takes a first REGISTER over TCP from a port that is not in Via, and a second over UDP', async () => {
    const world = await startWithIpsec({ ue: { transport: 'tcp' } });
    const { nonce, unauthorized } = await world.challenge(world.ue);
    world.ue.transport = 'udp';
    await world.ue.sendRegister({ nonce });
    await world.accept(world.ue);
    expect([unauthorized.transport, world.ue.take(200).transport]).toEqual(['tcp', 'udp']);
  });

  it('works over IPv6', async () => {
    const listen = ['udp:10.0.0.1:5060', 'udp:[2001:db8::1]:5060'];
    const world = await startWithIpsec({ pcscf: { listen } });
    const outbound = { address: '2001:db8::1', port: 5060 };
    const ue = await world.newUe({ unprotected: await world.newPhone({ address: '2001:db8::7', outbound }) });
    await world.authenticate(ue);
    const { ok, callee } = await world.call({ phone: ue });
    expect(ok.list('Record-Route').at(-1)).toContain('@[2001:db8::1]:6100;lr');
    await callee.send('BYE');
    expect(ue.take('BYE').source).toEqual({ address: '2001:db8::1', port: 5100 });
  });

  it('sends the 401 only when the kernel has the SA set, and serves others meanwhile', async () => {
    const world = await startWithIpsec();
    world.kernel.beforeInstall = () => new Promise((resolve) => world.clock.after(300, resolve));
    world.ue.propose();
    await world.ue.sendRegister();
    await world.sendChallenge();
    await world.call({ phone: await world.newPhone() });
    expect(world.phone.story).toEqual([]);
    await world.clock.advance(300);
    expect(world.phone.story).toEqual([401]);
  });

  it('does not vouch for a REGISTER on the temporary SA set that answers no challenge of that SA set', async () => {
    const world = await startWithIpsec();
    await world.challenge(world.ue);
    for (const nonce of ['', 'another']) {
      await world.ue.sendRegister({ nonce });
      expect(integrityOf(world.icscf.take('REGISTER'))).toBe('no');
    }
  });

  it('makes a new SA set after a request to resynchronise', async () => {
    const world = await startWithIpsec();
    const { nonce, set } = await world.challenge(world.ue);
    world.kernel.phoneSide.delete(set);
    const Authorization = credentials(ALICE, `nonce="${nonce}",response="1",auts="c3Fu"`);
    const again = await world.challenge(world.ue, { over: world.phone, headers: { Authorization } });
    expect([integrityOf(again.first), world.saSetCount()]).toEqual(['no', 1]);
  });

  it('sends a second challenge over the temporary SA set, and then replaces that SA set', async () => {
    const world = await startWithIpsec();
    const { nonce, set } = await world.challenge(world.ue);
    await world.ue.sendRegister({ nonce });
    const second = await world.sendChallenge();
    world.kernel.phoneSide.delete(set);
    await world.ue.agree(world.ue.take(401), second);
    await world.ue.sendRegister(second);
    expect(integrityOf((await world.accept(world.ue)).request)).toBe('yes');
    expect([world.ue.story, world.saSetCount()]).toEqual([[401, 200], 1]);
  });
});

describe('a REGISTER is refused', () => {
  const offer = (changes) => (ue) => ({ 'Security-Client': ue.proposal.text.replaceAll(...changes) });

  it.each([
    ['without Security-Client', () => ({ 'Security-Client': undefined })],
    ['with another mechanism', () => ({ 'Security-Client': 'tls;q=0.2, digest' })],
    ['with an algorithm that the operator forbids', offer(['sha-1', 'md5'])],
    ['with no integrity at all', offer(['alg=hmac-sha-1-96', 'alg=null'])],
    ['with tunnel mode', offer(['mod=trans', 'mod=UDP-enc-tun'])],
    ['with AH', offer(['prot=esp', 'prot=ah'])],
    ['with an SPI of 33 bits', offer([/spi-c=\d+/g, 'spi-c=4294967296'])],
    ['with the same SPI twice', offer([/(spi-.)=\d+/g, '$1=1001'])],
    ['with a port that is not a number', offer([/port-c=\d+/g, 'port-c=1 dir out'])],
    ['with 5060 as a protected port', offer([/port-s=\d+/g, 'port-s=5060'])],
  ])('with 494 and our list, %s', async (_what, headers) => {
    const { ue, phone, icscf } = await startWithIpsec({
      ipsec: { algorithms: ['hmac-sha-1-96/null', 'null/aes-gcm'] },
    });
    ue.propose();
    await ue.sendRegister({ headers: headers(ue) });
    expect(phone.take(494).list('Security-Server').map(paramsOf)).toMatchObject([
      { q: '0.2', alg: 'hmac-sha-1-96', ealg: 'null' },
      { q: '0.1', alg: 'null', ealg: 'aes-gcm' },
    ]);
    expect(icscf.story).toEqual([]);
  });

  it.each([
    ['Security-Verify is missing', () => ({ 'Security-Verify': undefined }), 'security-mismatch'],
    [
      'Security-Verify is altered',
      ({ set }) => ({ 'Security-Verify': set.server.replace('aes-cbc', 'null') }),
      'security-mismatch',
    ],
    [
      'Security-Verify lacks the chosen mechanism',
      ({ set }) => ({ 'Security-Verify': set.server.split(', ').slice(1) }),
      'security-mismatch',
    ],
    [
      'Security-Client had lost an offer',
      ({ proposal }) => ({ 'Security-Client': `${proposal.text}, tls` }),
      'security-mismatch',
    ],
    ['the private identity has changed', () => ({ Authorization: credentials(BOB) }), 'identity-mismatch'],
    [
      'there is a second private identity',
      () => ({ Authorization: [credentials(ALICE), credentials(BOB)] }),
      'identity-mismatch',
    ],
    ['the public identity has changed', () => ({ To: `<${BOB.aor}>` }), 'identity-mismatch'],
    ['Via is not the source', () => ({ Via: 'SIP/2.0/UDP 10.9.0.99:6300;branch=z9hG4bKv' }), 'via-mismatch'],
  ])('with 403 over the temporary SA set, which then goes, when %s', async (_what, headers, reason) => {
    const world = await startWithIpsec();
    const { nonce } = await world.challenge(world.ue);
    await world.ue.sendRegister({ nonce, headers: headers(world.ue) });
    expect([world.ue.story, world.eventsOf('decision').at(-1).reason]).toEqual([[403], reason]);
    await world.clock.advance(32_000);
    expect([world.icscf.all('REGISTER').length, world.saSetCount()]).toEqual([1, 0]);
  });

  it('for another subscriber over an established SA set', async () => {
    const world = await startWithIpsec();
    await world.authenticate(world.ue);
    await world.ue.sendRegister({ headers: { Authorization: credentials(BOB), To: `<${BOB.aor}>` } });
    expect([world.ue.story, world.icscf.all('REGISTER').length]).toEqual([[200, 403], 2]);
  });

  it.each([
    ['a second user name in its line', `${credentials(ALICE)},username="${BOB.privateId}"`, 400],
    ['a second line without a user name', [credentials(ALICE), 'Digest realm="home"'], 403],
  ])('with %s over an established SA set', async (_, Authorization, status) => {
    const world = await startWithIpsec();
    await world.authenticate(world.ue);
    await world.ue.sendRegister({ headers: { Authorization, To: `<${BOB.aor}>` } });
    expect([world.ue.story, world.icscf.all('REGISTER').length]).toEqual([[200, status], 2]);
  });

  it('with two user names from the start, since the core authenticates only one', async () => {
    const { ue, phone, icscf } = await startWithIpsec();
    ue.propose();
    await ue.sendRegister({ headers: { Authorization: [credentials(ALICE), credentials(BOB)] } });
    expect([phone.story, icscf.story]).toEqual([[403], []]);
  });

  it('when the answer to the challenge comes unprotected', async () => {
    const world = await startWithIpsec();
    const { nonce } = await world.challenge(world.ue);
    const other = await world.newPhone();
    await world.sendRegister({
      phone: other,
      headers: { Authorization: credentials(ALICE, `nonce="${nonce}",response="1"`) },
    });
    expect([other.story, world.icscf.all('REGISTER').length]).toEqual([[403], 1]);
  });

  it('without a private identity', async () => {
    const { ue, phone } = await startWithIpsec();
    ue.propose();
    await ue.sendRegister({ headers: { Authorization: undefined } });
    expect(phone.take(403).startLine).toContain('No Private Identity');
  });

  it.each([
    ['client port', ({ portC }) => ({ portC })],
    ['SPI', ({ spiS }) => ({ spiC: spiS })],
  ])('when its %s is that of a registered set, which goes on working', async (_what, reuse) => {
    const world = await startWithIpsec();
    const { set } = await world.authenticate(world.ue);
    world.ue.propose(reuse(set));
    await world.ue.sendRegister({ over: world.phone });
    await world.sendChallenge();
    expect(world.phone.take(403).startLine).toContain('In Use');
    expect(await world.assertedFor(world.ue)).toEqual(ALICE.associated);
  });

  it.each([
    ['behind NAT', {}, { sentBy: '192.168.1.2:5060' }],
    ['at an address without protected ports', { ipsec: { addresses: ['10.0.0.9'] } }, {}],
  ])('with 420 %s', async (_where, changes, phoneOptions) => {
    const world = await startWithIpsec({ ...changes, pcscf: { listen: ['udp:10.0.0.1:5060', 'udp:10.0.0.9:5060'] } });
    const ue = await world.newUe({ unprotected: await world.newPhone(phoneOptions) });
    ue.propose();
    await ue.sendRegister();
    expect(ue.unprotected.take(420).header('Unsupported')).toBe('sec-agree');
  });

  it('with 420 when IPsec is off, and no port is protected', async () => {
    const world = await startWithCore();
    await world.sendRegister({ headers: { Require: 'sec-agree' } });
    expect([world.phone.story, world.kernel.protectedPorts]).toEqual([[420], []]);
  });

  it.each([
    ['a digest challenge', 'algorithm=MD5', 420],
    ['an AKA challenge without keys', 'algorithm=AKAv1-MD5', 500],
    ['an AKA challenge with short keys', 'algorithm=AKAv1-MD5,ck="c0ffee",ik="c0ffee"', 500],
  ])('after %s', async (_what, params, status) => {
    const { ue, icscf, phone, changes } = await startWithIpsec();
    ue.propose();
    await ue.sendRegister();
    await icscf.reply(icscf.take('REGISTER'), 401, { 'WWW-Authenticate': `Digest nonce="n",${params}` });
    expect([phone.story, changes()]).toEqual([[status], ['no-keys']]);
  });
});

describe('when the kernel', () => {
  const refuses = () => () => Promise.reject(new Error('No buffer space available'));
  const hangs = (clock) => () => new Promise((resolve) => clock.after(10_000, resolve));

  it.each([
    ['refuses', false, refuses, 0, 500],
    ['refuses', true, refuses, 0, 403],
    ['hangs', false, hangs, 2000, 500],
    ['hangs', true, hangs, 2000, 403],
  ])('%s (emergency: %s), the phone is told promptly and nothing is left', async (_what, sos, fault, ms, status) => {
    const world = await startWithIpsec({ ue: { sos } });
    world.kernel.beforeInstall = fault(world.clock);
    world.ue.propose();
    await world.ue.sendRegister();
    await world.sendChallenge();
    await world.clock.advance(ms);
    expect(world.phone.take(status).body.includes(INVITES_ANONYMOUS)).toBe(sos);
    await world.clock.advance(10_000);
    expect([world.phone.story, world.saSetCount(), world.changes()]).toEqual([[status], 0, ['not-installed']]);
    expect((await world.call()).ok.status).toBe(200);
  });

  it('lacks a default algorithm, that one is not agreed on', async () => {
    const world = await startWithIpsec();
    world.kernel.lacks = ['hmac-sha-1-96/aes-cbc'];
    await world.restart();
    expect(world.eventsOf('ipsec-ready').at(-1).missing).toEqual(world.kernel.lacks);
    expect((await world.authenticate(world.ue)).set.algorithm).toBe('hmac-sha-1-96/null');
  });

  it('lacks an algorithm that the operator has named, start-up says so', async () => {
    const world = await startWithIpsec({ ipsec: { algorithms: ['null/aes-gcm', 'hmac-sha-1-96/null'] } });
    world.kernel.lacks = ['null/aes-gcm'];
    await expect(world.restart()).rejects.toThrow('pcscf.ipsec.algorithms: the kernel lacks null/aes-gcm');
  });
});

describe('a phone without IPsec', () => {
  it('registers as ever', async () => {
    const world = await startWithIpsec();
    await world.register();
    expect([await world.assertedFor(), world.saSetCount()]).toEqual([ALICE.associated, 0]);
  });

  it('gets 421 where IPsec is required, and for an emergency the invitation to call without', async () => {
    const world = await startWithIpsec({ ipsec: { required: true } });
    await world.sendRegister();
    expect(world.phone.take(421).header('Require')).toBe('sec-agree');
    await world.sendRegister({ sos: true });
    expect(world.phone.take(403).body).toContain(INVITES_ANONYMOUS);
    expect(await world.assertedFor()).toEqual([]);
  });

  it('gets no registration where IPsec is required, even from a core that does not challenge', async () => {
    const world = await startWithIpsec({ ipsec: { required: true } });
    world.ue.propose();
    await world.ue.sendRegister();
    await world.accept(world.ue);
    expect([world.phone.story, await world.assertedFor()]).toEqual([[403], []]);
  });
});

describe('the protected ports', () => {
  it('are at the address that a wildcard advertises', async () => {
    const world = await startWithIpsec({ pcscf: { listen: ['udp:0.0.0.0:5070'], advertise: PCSCF.address } });
    expect(world.eventsOf('ipsec-ready')).toMatchObject([{ addresses: [PCSCF.address], serverPort: 6100 }]);
  });

  it('need an address when a wildcard advertises a name', async () => {
    const world = await startWithIpsec();
    const pcscf = { listen: ['udp:0.0.0.0:5070'], advertise: 'pcscf.example', ipsec: {} };
    await expect(world.addProcess({ pcscf })).rejects.toThrow('pcscf.ipsec.addresses: missing');
  });

  it('are not taken from a node that is running', async () => {
    const world = await startWithIpsec();
    await world.authenticate(world.ue);
    const second = world.addProcess({ pcscf: { listen: ['udp:10.0.0.1:5070'], ipsec: {} } });
    await expect(second).rejects.toThrow('pcscf.ipsec.serverPort: cannot listen on 10.0.0.1:6100: the port is in use');
    expect(world.saSetCount()).toBe(1);
  });
});
